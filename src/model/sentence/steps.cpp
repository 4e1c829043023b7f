#include "model/sentence/steps.hpp"

#include <array>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/checkpoint_folder.hpp"
#include "model/float_operators.hpp"
#include "model/tensor_files.hpp"

namespace secdtd {
namespace {

using floating::Rows;
using floating::view;

/// PyTorch's defaults, which the modules do not let a user change.
constexpr float norm_epsilon = 1e-5F;
constexpr float least_length = 1e-12F;

constexpr std::array<std::string_view, 4> similarity_names{"cosine", "dot", "euclidean", "manhattan"};

constexpr auto torch_activations = std::to_array<std::pair<std::string_view, std::optional<Activation>>>({
    {"Identity", std::nullopt},
    {"Tanh", Activation::tanh},
    {"ReLU", Activation::relu},
    {"GELU", Activation::gelu},
    {"SiLU", Activation::silu},
    {"Sigmoid", Activation::sigmoid},
});

std::optional<Activation> activation_of(const JsonValue& config) {
  const std::string path = config.text_or("activation_function", "torch.nn.Tanh");
  for (const auto& [name, function] : torch_activations) {
    if (path.starts_with("torch.nn.") && path.ends_with(fmt::format(".{}", name))) return function;
  }
  config.at("activation_function").reject("is not supported: it must be Identity, Tanh, ReLU, GELU, SiLU or Sigmoid");
}

void check_width(const JsonValue& size, std::size_t width) {
  if (size.count(1, most_ffn) != width) size.reject(fmt::format("is not {}, the size of the module's input", width));
}

VectorStep read_dense(const JsonValue& config, TensorFiles tensors, std::size_t& width) {
  check_width(config.at("in_features"), width);
  const std::size_t inputs = std::exchange(width, config.at("out_features").count(1, most_ffn));
  const auto matrix = [&](const std::string& name) {
    return transposed({width, inputs, tensors.read(name, {width, inputs})});
  };
  VectorStep step{.kind = StepKind::dense,
                  .linear = {matrix("linear.weight"), std::vector<float>(width)},
                  .activation = activation_of(config),
                  .adds_input = flag_or(config, "use_residual", false)};
  if (flag_or(config, "bias", true)) step.linear.bias = tensors.read("linear.bias", {width});
  if (step.adds_input && inputs != width) step.residual = matrix("residual.weight");
  return step;
}

VectorStep read_step(const StepModule& module, std::size_t& width) {
  const auto path = module.folder / "config.json";
  const std::optional<JsonValue> config = read_json_if_present(path);
  for (const char* key : {"module_input_name", "module_output_name"}) {
    if (const auto name = find_in(config, key); name && name->text() != "sentence_embedding")
      name->reject("is not supported: a module must read and write the 'sentence_embedding'");
  }
  if (module.kind == StepKind::normalize) return {module.kind};
  if (!config) throw InputError("{}: is missing, and modules.json needs it", printable(path.string()));
  TensorFiles tensors(module.folder);
  if (module.kind == StepKind::dense) return read_dense(*config, std::move(tensors), width);
  check_width(config->at("dimension"), width);
  return {.kind = module.kind, .norm = {tensors.read("norm.weight", {width}), tensors.read("norm.bias", {width})}};
}

Rows apply_step(const VectorStep& step, const Rows& input) {
  if (step.kind == StepKind::normalize) return input / std::max(input.norm(), least_length);
  if (step.kind == StepKind::layer_norm) {
    const Rows centred = input.array() - input.mean();
    const float deviation = std::sqrt(centred.squaredNorm() / static_cast<float>(input.size()) + norm_epsilon);
    return (centred / deviation).cwiseProduct(view(step.norm.gain)) + view(step.norm.bias);
  }
  Rows output = floating::project(input, step.linear);
  if (step.activation) floating::activate(output, *step.activation);
  if (!step.adds_input) return output;
  if (step.residual.rows == 0) return output + input;
  return output + floating::project(input, {step.residual, std::vector<float>(step.residual.columns)});
}

}  // namespace

std::vector<float> SentenceSteps::apply(std::vector<float> pooled) const {
  Rows row = view(pooled);
  for (const VectorStep& step : steps) row = apply_step(step, row);
  require(floating::as_index(width) <= row.size(), "the pooled vector has the model's size");
  pooled.assign(row.data(), row.data() + width);
  return pooled;
}

std::vector<float> SentenceSteps::contents() const {
  std::vector<float> all{static_cast<float>(width), static_cast<float>(similarity)};
  for (const VectorStep& step : steps) {
    all.insert(all.end(), {static_cast<float>(step.kind), step.activation ? static_cast<float>(*step.activation) : -1,
                           step.adds_input ? 1.0F : 0.0F});
    for (const auto* part :
         {&step.linear.weight.values, &step.linear.bias, &step.residual.values, &step.norm.gain, &step.norm.bias})
      all.insert(all.end(), part->begin(), part->end());
  }
  return all;
}

SentenceSteps read_sentence_steps(const SentenceModules& modules, const ModelShape& shape) {
  SentenceSteps result{.width = shape.hidden * shape.pooling.size()};
  for (const StepModule& module : modules.steps) result.steps.push_back(read_step(module, result.width));
  const std::optional<JsonValue> config = read_library_config(modules);
  if (const auto first = find_in(config, "truncate_dim"))
    result.width = std::min<std::size_t>(result.width, first->count(1, most_ffn));
  if (const auto name = find_in(config, "similarity_fn_name")) {
    const std::string text = name->text() == "dot_product" ? "dot" : name->text();
    result.similarity = parse_enum<Similarity>(text, name->where(), similarity_names);
  }
  return result;
}

double similarity_of(std::span<const float> first, std::span<const float> second, Similarity kind) {
  require(first.size() == second.size(), "both vectors have one size");
  const Eigen::VectorXd a = Eigen::Map<const Eigen::VectorXf>(first.data(), std::ssize(first)).cast<double>();
  const Eigen::VectorXd b = Eigen::Map<const Eigen::VectorXf>(second.data(), std::ssize(second)).cast<double>();
  if (kind == Similarity::euclidean) return -(a - b).norm();
  if (kind == Similarity::manhattan) return -(a - b).cwiseAbs().sum();
  const double lengths = kind == Similarity::cosine ? a.norm() * b.norm() : 1;
  return lengths > 0 ? a.dot(b) / lengths : 0;
}

double pooling_divisor(Pooling mode, std::size_t tokens) {
  const auto count = static_cast<double>(tokens);
  if (mode == Pooling::mean) return count;
  if (mode == Pooling::mean_sqrt_length) return std::sqrt(count);
  return mode == Pooling::weighted_mean ? count * (count + 1) / 2 : 1;
}

}  // namespace secdtd
