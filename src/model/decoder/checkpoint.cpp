#include "model/decoder/checkpoint.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>
#include <set>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "model/checkpoint_folder.hpp"
#include "model/decoder/rotation.hpp"
#include "model/sentence/modules.hpp"
#include "model/tensor_files.hpp"

namespace secdtd {
namespace {

/// Finds tensors under whatever the saving program put before their names, and remembers which were read.
class DecoderTensors {
 public:
  /// The prefix shows in the names of the word table and of the final norm, of which a file may lack either.
  DecoderTensors(TensorFiles files, std::string_view words, std::string_view final_norm) : files_(std::move(files)) {
    for (const std::string& name : files_.tensors()) {
      for (const std::string_view known : {words, final_norm}) {
        if (name == known || name.ends_with(fmt::format(".{}", known)))
          prefix_ = name.substr(0, name.size() - known.size());
      }
      if (name.ends_with(head)) head_ = name;
    }
  }

  static constexpr std::string_view head = "lm_head.weight";

  [[nodiscard]] bool has(std::string_view name) const { return files_.has(full_name(name)); }

  Matrix matrix(std::string_view name, std::size_t rows, std::size_t columns) {
    return {rows, columns, read(name, {rows, columns})};
  }

  Linear linear(const std::string& name, std::size_t inputs, std::size_t outputs, bool has_bias) {
    return {transposed(matrix(name + ".weight", outputs, inputs)), bias(name, outputs, has_bias)};
  }

  /// GPT-2 stores its weights as inputs x outputs.
  Linear conv1d(const std::string& name, std::size_t inputs, std::size_t outputs) {
    return {matrix(name + ".weight", inputs, outputs), bias(name, outputs, true)};
  }

  Norm norm(const std::string& name, std::size_t size, const ModelShape& shape) {
    return {read(name + ".weight", {size}), bias(name, size, shape.norm.has_bias)};
  }

  /// A tensor that nothing reads belongs to another model than the config's: a further layer, a bias, a scale.
  void check_all_read(std::string_view layers) const {
    for (const std::string& name : files_.tensors()) {
      const bool is_constant =
          name.ends_with(".attn.bias") || name.ends_with(".attn.masked_bias") || name.ends_with(".inv_freq");
      const bool would_count = name.starts_with(full_name(layers)) || name.ends_with("lm_head.bias");
      if (would_count && !is_constant && !read_.contains(name))
        throw InputError("{}: holds {}, for which the config has no place", files_.name(), quote(name));
    }
  }

 private:
  [[nodiscard]] std::string full_name(std::string_view name) const {
    return name == head ? head_ : prefix_ + std::string(name);
  }

  std::vector<float> read(std::string_view name, const TensorShape& shape) {
    return files_.read(*read_.insert(full_name(name)).first, shape);
  }

  std::vector<float> bias(const std::string& name, std::size_t size, bool is_stored) {
    return is_stored ? read(name + ".bias", {size}) : std::vector<float>(size);
  }

  TensorFiles files_;
  std::string prefix_;
  std::string head_{head};
  std::set<std::string> read_;
};

/// GPT-2 keeps Q, K and V side by side in one matrix.
Linear third_of(const Linear& all, std::size_t which) {
  const std::size_t width = all.bias.size() / 3;
  const auto part = [&](const float* row) { return std::span(row + which * width, width); };
  Linear third{{all.weight.rows, width, {}}, {part(all.bias.data()).begin(), part(all.bias.data()).end()}};
  third.weight.values.reserve(all.weight.rows * width);
  for (std::size_t row = 0; row < all.weight.rows; ++row) {
    const std::span<const float> values = part(&all.weight.values[row * all.weight.columns]);
    third.weight.values.insert(third.weight.values.end(), values.begin(), values.end());
  }
  return third;
}

float usual_query_scale(const ModelShape& shape) { return 1 / std::sqrt(static_cast<float>(shape.head_size())); }

DecoderLayer read_gpt2_layer(DecoderTensors& tensors, const JsonValue& config, const ModelShape& shape,
                             std::size_t index) {
  const auto name = [&](std::string_view part) { return fmt::format("h.{}.{}", index, part); };
  const Linear projections = tensors.conv1d(name("attn.c_attn"), shape.hidden, 3 * shape.hidden);
  float scale = flag_or(config, "scale_attn_weights", true) ? usual_query_scale(shape) : 1;
  if (flag_or(config, "scale_attn_by_inverse_layer_idx", false)) scale /= static_cast<float>(index + 1);
  return {.attention_norm = tensors.norm(name("ln_1"), shape.hidden, shape),
          .query = third_of(projections, 0),
          .key = third_of(projections, 1),
          .value = third_of(projections, 2),
          .query_scale = scale,
          .attention_out = tensors.conv1d(name("attn.c_proj"), shape.hidden, shape.hidden),
          .ffn_norm = tensors.norm(name("ln_2"), shape.hidden, shape),
          .ffn_up = tensors.conv1d(name("mlp.c_fc"), shape.hidden, shape.ffn),
          .ffn_down = tensors.conv1d(name("mlp.c_proj"), shape.ffn, shape.hidden)};
}

DecoderLayer read_llama_layer(DecoderTensors& tensors, const JsonValue& /*config*/, const ModelShape& shape,
                              std::size_t index) {
  const auto name = [&](std::string_view part) { return fmt::format("layers.{}.{}", index, part); };
  const AttentionShape& attention = shape.attention;
  const auto projection = [&](std::string_view part, std::size_t heads) {
    return tensors.linear(name(part), shape.hidden, heads * shape.head_size(), attention.has_projection_bias);
  };
  const auto head_norm = [&](std::string_view part) {
    return attention.query_key_norm == QueryKeyNorm::none ? Norm{} : tensors.norm(name(part), shape.head_size(), shape);
  };
  return {.attention_norm = tensors.norm(name("input_layernorm"), shape.hidden, shape),
          .query = projection("self_attn.q_proj", shape.heads),
          .key = projection("self_attn.k_proj", shape.key_value_heads()),
          .value = projection("self_attn.v_proj", shape.key_value_heads()),
          .query_norm = head_norm("self_attn.q_norm"),
          .key_norm = head_norm("self_attn.k_norm"),
          .query_scale = usual_query_scale(shape),
          .attention_out = tensors.linear(name("self_attn.o_proj"), shape.heads * shape.head_size(), shape.hidden,
                                          attention.has_output_bias),
          .ffn_norm = tensors.norm(name("post_attention_layernorm"), shape.hidden, shape),
          .ffn_up = tensors.linear(name("mlp.gate_proj"), shape.hidden, shape.ffn, shape.has_ffn_bias),
          .ffn_gate = tensors.linear(name("mlp.up_proj"), shape.hidden, shape.ffn, shape.has_ffn_bias),
          .ffn_down = tensors.linear(name("mlp.down_proj"), shape.ffn, shape.hidden, shape.has_ffn_bias)};
}

/// What a family calls its parts.
struct Layout {
  std::string_view words, layers, final_norm, epsilon_key;
  double usual_epsilon;
  decltype(&read_llama_layer) read_layer;
};

constexpr Layout gpt2{"wte.weight", "h.", "ln_f", "layer_norm_epsilon", 1e-5, read_gpt2_layer};
constexpr Layout llama{"embed_tokens.weight", "layers.", "norm", "rms_norm_eps", 1e-6, read_llama_layer};

/// Refuses what can be priced, but would be run as something else.
ModelShape runnable_shape(const JsonValue& config, const std::string& folder) {
  const JsonValue type = config.at("model_type");
  if (!is_decoder_family(type.text()))
    type.reject(fmt::format("is not among the decoders whose weights load: {}", fmt::join(decoder_families, ", ")));
  if (const auto modules = read_sentence_modules(folder).list)
    throw InputError("{}: is not supported for a decoder, whose head must give the next token", modules->where());
  check_plain_weights(config);
  ModelShape shape = shape_from_config(config, printable(folder));
  if (shape.head != HeadKind::next_token)
    config.at("architectures").reject("is not supported: a decoder's head must give the next token");
  if (!shape.attention.causal) config.at("is_causal").reject("is not supported: a decoder must be causal");
  if (shape.activation == Activation::sigmoid)
    config.at(shape.family == "gpt2" ? "activation_function" : "hidden_act").reject("is not supported");
  if (shape.heads % shape.key_value_heads() != 0) {
    throw InputError("{}: num_key_value_heads is missing, and its default of {} does not divide the {} heads",
                     config.where(), shape.key_value_heads(), shape.heads);
  }
  // transformers gives every layer of a Mistral the window, whatever that list says.
  if (const auto types = config.find("layer_types"); types && shape.family == "mistral")
    types->reject("is not supported in a Mistral");
  if (const auto layers = config.find("no_rope_layers"); layers && layers->items().size() < shape.layers)
    layers->reject(fmt::format("does not cover the {} layers", shape.layers));
  return shape;
}

}  // namespace

bool is_decoder_family(std::string_view model_type) {
  return std::find(decoder_families.begin(), decoder_families.end(), model_type) != decoder_families.end();
}

bool is_decoder_checkpoint(const std::string& folder) {
  return is_decoder_family(read_checkpoint_config(folder).text_or("model_type", ""));
}

ModelShape load_decoder_shape(const std::string& folder) {
  return runnable_shape(read_checkpoint_config(folder), folder);
}

DecoderWeights load_decoder(const std::string& folder, Parts parts) {
  const JsonValue config = read_checkpoint_config(folder);
  DecoderWeights model{.shape = runnable_shape(config, folder)};
  const ModelShape& shape = model.shape;
  const bool is_rotary = shape.attention.positions == PositionKind::rotary;
  const Layout& layout = is_rotary ? llama : gpt2;
  const auto epsilon = config.find(layout.epsilon_key);
  model.norm_epsilon = epsilon ? epsilon->number(1e-30, 1) : layout.usual_epsilon;
  if (is_rotary) model.rotation = read_rotation(config, shape);

  TensorFiles files(checkpoint_folder(folder));
  if (parts == Parts::all) files.open_all();
  DecoderTensors tensors(std::move(files), layout.words, fmt::format("{}.weight", layout.final_norm));
  // Of two tied tables, a file may hold either.
  const bool has_head = tensors.has(DecoderTensors::head);
  const bool has_only_head = shape.weights.ties_words && has_head && !tensors.has(layout.words);
  model.words = tensors.matrix(has_only_head ? DecoderTensors::head : layout.words, shape.vocabulary, shape.hidden);
  if (!is_rotary) model.positions = tensors.matrix("wpe.weight", shape.positions, shape.hidden);
  if (parts == Parts::embeddings_only) return model;

  for (std::size_t index = 0; index < shape.layers; ++index)
    model.layers.push_back(layout.read_layer(tensors, config, shape, index));
  model.final_norm = tensors.norm(std::string(layout.final_norm), shape.hidden, shape);
  if (has_head || !shape.weights.ties_words) {
    Matrix output = tensors.matrix(DecoderTensors::head, shape.vocabulary, shape.hidden);
    // As in transformers, two tables that differ are not tied, whatever the config says.
    if (!shape.weights.ties_words || output != model.words) model.own_output_words = std::move(output);
    model.shape.weights.ties_words = model.own_output_words.rows == 0;
  }
  tensors.check_all_read(layout.layers);
  return model;
}

void check_context(const ModelShape& shape, std::size_t prompt, std::size_t following) {
  if (prompt == 0) throw InputError("the prompt has no tokens");
  const std::size_t limit = std::min(shape.positions, most_tokens);
  if (prompt + following <= limit) return;
  throw InputError("a prompt of {} tokens{} is past {} of {} tokens", prompt,
                   following > 0 ? fmt::format(" with {} more after it", following) : "",
                   limit == shape.positions ? fmt::format("{}'s context", shape.name) : "this program's limit", limit);
}

}  // namespace secdtd
