#include "model/checkpoint.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <filesystem>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/families/config_reader.hpp"
#include "model/python_json.hpp"
#include "model/sentence/steps.hpp"
#include "model/tensor_files.hpp"
#include "model/tokenizer_config.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;

constexpr Bytes largest_config{16'000'000};
constexpr std::size_t most_segments = 1'024;

/// What an architecture calls its parts.
struct Family {
  std::string_view model_type;
  bool has_segments;
  std::string_view layer, query, key, value, attention_out, attention_norm, ffn_up, ffn_down, ffn_norm;
  HeadKind classifier;
  std::string_view head_hidden;
  std::string_view head_output = "classifier";
  bool counts_from_padding = false;  ///< the first token's position is the one after the padding token's id
};

constexpr Family bert{.model_type = "bert",
                      .has_segments = true,
                      .layer = "encoder.layer",
                      .query = "attention.self.query",
                      .key = "attention.self.key",
                      .value = "attention.self.value",
                      .attention_out = "attention.output.dense",
                      .attention_norm = "attention.output.LayerNorm",
                      .ffn_up = "intermediate.dense",
                      .ffn_down = "output.dense",
                      .ffn_norm = "output.LayerNorm",
                      .classifier = HeadKind::tanh_classifier,
                      .head_hidden = "pooler.dense"};

constexpr Family distilbert{.model_type = "distilbert",
                            .has_segments = false,
                            .layer = "transformer.layer",
                            .query = "attention.q_lin",
                            .key = "attention.k_lin",
                            .value = "attention.v_lin",
                            .attention_out = "attention.out_lin",
                            .attention_norm = "sa_layer_norm",
                            .ffn_up = "ffn.lin1",
                            .ffn_down = "ffn.lin2",
                            .ffn_norm = "output_layer_norm",
                            .classifier = HeadKind::relu_classifier,
                            .head_hidden = "pre_classifier"};

constexpr Family roberta = [] {
  Family family = bert;
  family.model_type = "roberta";
  family.head_hidden = "classifier.dense";
  family.head_output = "classifier.out_proj";
  family.counts_from_padding = true;
  return family;
}();

constexpr std::array encoders{&bert, &distilbert, &roberta};

/// Finds tensors under whatever the saving program put before their names: nothing, "bert.", "module.bert." ...
class TensorReader {
 public:
  TensorReader(TensorFiles file, std::string_view model_type) : file_(std::move(file)) {
    for (const std::string& name : file_.tensors()) {
      if (name.ends_with(word_table)) encoder_prefix_ = name.substr(0, name.size() - word_table.size());
    }
    const std::string own_prefix = fmt::format("{}.", model_type);
    head_prefix_ = encoder_prefix_;
    if (head_prefix_.ends_with(own_prefix)) head_prefix_.resize(head_prefix_.size() - own_prefix.size());
  }

  static constexpr std::string_view word_table = "embeddings.word_embeddings.weight";

  [[nodiscard]] const std::string& file_name() const { return file_.name(); }
  [[nodiscard]] bool has(const std::string& name) const { return file_.has(full_name(name)); }

  Matrix matrix(const std::string& name, std::size_t rows, std::size_t columns) {
    return {rows, columns, file_.read(full_name(name), {rows, columns})};
  }

  Linear linear(const std::string& name, std::size_t inputs, std::size_t outputs) {
    return {transposed(matrix(name + ".weight", outputs, inputs)), file_.read(full_name(name + ".bias"), {outputs})};
  }

  Norm norm(const std::string& name, std::size_t size) {
    const bool old_names = has(name + ".gamma");
    return {file_.read(full_name(name + (old_names ? ".gamma" : ".weight")), {size}),
            file_.read(full_name(name + (old_names ? ".beta" : ".bias")), {size})};
  }

 private:
  [[nodiscard]] std::string full_name(const std::string& name) const {
    const bool in_head = name.starts_with("classifier.") || name.starts_with("pre_classifier.");
    return (in_head ? head_prefix_ : encoder_prefix_) + name;
  }

  TensorFiles file_;
  std::string encoder_prefix_;
  std::string head_prefix_;
};

/// For a config without a `model_type`: the family's name starts those of its classes and of its tensors.
const Family& infer_family(const JsonValue& config, const fs::path& folder) {
  std::vector<std::string> names = TensorFiles(folder).tensors();
  if (const auto classes = config.find("architectures")) {
    for (const JsonValue& name : classes->items()) names.push_back(lower_case(name.text()));
  }
  for (const Family* family : encoders) {
    for (const char* next : {".", "for", "model"}) {
      const std::string start = fmt::format("{}{}", family->model_type, next);
      if (std::any_of(names.begin(), names.end(), [&](const std::string& name) { return name.starts_with(start); }))
        return *family;
    }
  }
  throw InputError(R"({}: the key 'model_type' is missing; add the model's family, as in "model_type": "bert")",
                   config.where());
}

const Family& family_of(const JsonValue& config, const fs::path& folder) {
  const auto type = config.find("model_type");
  if (!type) return infer_family(config, folder);
  for (const Family* family : encoders) {
    if (type->text() == family->model_type) return *family;
  }
  if (is_decoder_family(type->text()))
    type->reject("is a decoder, and this needs an encoder; `generate` runs decoders");
  type->reject(fmt::format(
      "is not supported: weights load for the encoders bert, distilbert and roberta, and for the decoders {}",
      fmt::join(decoder_families, ", ")));
}

/// Refuses the variants that have the same tensors but compute something else.
void check_plain_encoder(const JsonValue& config) {
  if (config.text_or("position_embedding_type", "absolute") != "absolute") {
    config.at("position_embedding_type").reject("is not supported: positions must be 'absolute'");
  }
  for (const char* key : {"is_decoder", "is_causal", "add_cross_attention"}) {
    if (flag_or(config, key, false)) config.at(key).reject("is not supported: the model must be an encoder");
  }
}

/// Throws for a head that is neither a sequence classifier nor left over from pre-training.
bool declares_classifier(const JsonValue& config) {
  const auto architectures = config.find("architectures");
  if (!architectures) return false;
  bool declared = false;
  for (const JsonValue& architecture : architectures->items()) {
    const std::string name = architecture.text();
    for (const char* task :
         {"ForTokenClassification", "ForQuestionAnswering", "ForMultipleChoice", "ForNextSentencePrediction"}) {
      if (name.ends_with(task)) architecture.reject("is not supported: a head must classify or score the whole text");
    }
    declared = declared || name.ends_with("ForSequenceClassification");
  }
  return declared;
}

/// Says so where the head that is run is not the one that the config names.
void note_other_head(const JsonValue& config, const Family& family, ModelShape& shape) {
  const auto classes = config.find("architectures");
  if (!classes || classes->items().empty()) return;
  const std::string name = classes->items().front().text();
  const bool pools = shape.head == HeadKind::mean_pooling;
  if (lower_case(name) == fmt::format("{}{}", family.model_type, pools ? "model" : "forsequenceclassification")) return;
  shape.notes.push_back(
      fmt::format("The config names the class {}, but the output is {}.", quote(name),
                  pools ? "the mean of the tokens"
                        : fmt::format("that of {}'s usual classifier, from the tensors", family.model_type)));
}

/// A classifier's output is its logits. These settings ask a caller to do something more with them.
void note_uses_of_logits(const JsonValue& config, const SentenceModules& modules, ModelShape& shape) {
  if (config.text_or("problem_type", "") == "multi_label_classification") {
    shape.notes.emplace_back(
        "Warning: the problem_type is multi_label_classification, but a prediction here is the one highest logit.");
  }
  for (const auto& named : {find_in(read_library_config(modules), "activation_fn"),
                            find_in(config.find("sentence_transformers"), "activation_fn"),
                            config.find("sbert_ce_default_activation_function")}) {
    if (!named) continue;
    if (!named->text().ends_with("Identity")) {
      shape.notes.push_back(fmt::format("Warning: {}: {} is not applied; the outputs are the logits.", named->where(),
                                        quote(named->text())));
    }
    return;
  }
}

/// transformers calls an output that nobody named LABEL_0, LABEL_1 and so on. Then label2id may hold the real name.
std::vector<std::string> label_names_of(const JsonValue& config, ModelShape& shape) {
  const auto given = config.find("id2label");
  std::vector<std::string> names;
  for (std::size_t label = 0; label < shape.labels; ++label) {
    const std::string number = std::to_string(label);
    const auto name = given ? std::optional(given->at(number)) : std::nullopt;
    names.push_back(!name ? number : name->is_text() ? name->text() : std::to_string(name->count(0, most_labels)));
  }
  const auto ids = config.find("label2id");
  std::vector<std::string> others(shape.labels);
  for (const std::string& name : ids ? ids->keys() : std::vector<std::string>{}) {
    const JsonValue id = ids->at(name);
    const double label = id.is_text() ? to_number(id.text()).value_or(-1) : id.number(-1e9, 1e9);
    if (label >= 0 && label < static_cast<double>(others.size()) && !name.starts_with("LABEL_"))
      others[static_cast<std::size_t>(label)] = name;
  }
  if (std::count(others.begin(), others.end(), "") > 0 || others == names) return names;
  if (!given || names.front() == "LABEL_0") return others;
  if (std::is_permutation(names.begin(), names.end(), others.begin()))
    shape.notes.emplace_back("Warning: label2id and id2label give the labels in different orders; id2label's is used.");
  return names;
}

/// Leaves the table's rows from the first token's on.
void skip_padding_positions(Embeddings& embeddings, const JsonValue& config) {
  Matrix& table = embeddings.positions;
  const auto given = config.find("pad_token_id");
  const std::size_t padding = given ? given->count(0, most_vocabulary - 1) : 1;
  if (padding + 1 >= table.rows)
    config.at("max_position_embeddings").reject(fmt::format("leaves no position after the pad_token_id {}", padding));
  const auto row = [&](std::size_t index) {
    return table.values.begin() + static_cast<std::ptrdiff_t>(index * table.columns);
  };
  embeddings.padding_id = static_cast<std::int32_t>(padding);
  embeddings.padding_position.assign(row(padding), row(padding + 1));
  table.values.erase(row(0), row(padding + 1));
  table.rows -= padding + 1;
}

Embeddings read_embeddings(TensorReader& tensors, const JsonValue& config, const Family& family,
                           const ModelShape& shape) {
  const std::size_t words = config.at("vocab_size").count(1, most_vocabulary);
  const std::size_t positions = config.at("max_position_embeddings").count(1, families::most_positions);
  Embeddings embeddings;
  embeddings.words = tensors.matrix(std::string(TensorReader::word_table), words, shape.hidden);
  embeddings.positions = tensors.matrix("embeddings.position_embeddings.weight", positions, shape.hidden);
  if (family.counts_from_padding) skip_padding_positions(embeddings, config);
  if (family.has_segments) {
    const auto given = config.find("type_vocab_size");
    const std::size_t segments = given ? given->count(1, most_segments) : 2;
    embeddings.segments = tensors.matrix("embeddings.token_type_embeddings.weight", segments, shape.hidden);
  }
  embeddings.norm = tensors.norm("embeddings.LayerNorm", shape.hidden);
  return embeddings;
}

std::vector<LayerWeights> read_layers(TensorReader& tensors, const Family& family, const ModelShape& shape) {
  if (tensors.has(fmt::format("{}.{}.{}.weight", family.layer, shape.layers, family.query))) {
    throw InputError("{}: holds {}.{}, but the config's layers end at {}.{}", tensors.file_name(), family.layer,
                     shape.layers, family.layer, shape.layers - 1);
  }
  std::vector<LayerWeights> layers;
  for (std::size_t index = 0; index < shape.layers; ++index) {
    const auto name = [&](std::string_view part) { return fmt::format("{}.{}.{}", family.layer, index, part); };
    LayerWeights& layer = layers.emplace_back();
    layer.query = tensors.linear(name(family.query), shape.hidden, shape.hidden);
    layer.key = tensors.linear(name(family.key), shape.hidden, shape.hidden);
    layer.value = tensors.linear(name(family.value), shape.hidden, shape.hidden);
    layer.attention_out = tensors.linear(name(family.attention_out), shape.hidden, shape.hidden);
    layer.attention_norm = tensors.norm(name(family.attention_norm), shape.hidden);
    layer.ffn_up = tensors.linear(name(family.ffn_up), shape.hidden, shape.ffn);
    layer.ffn_down = tensors.linear(name(family.ffn_down), shape.ffn, shape.hidden);
    layer.ffn_norm = tensors.norm(name(family.ffn_norm), shape.hidden);
  }
  return layers;
}

}  // namespace

JsonValue read_checkpoint_config(const std::string& checkpoint) {
  const fs::path folder = read_sentence_modules(checkpoint).transformer;
  if (is_present(folder / "adapter_config.json")) {
    throw InputError("{}: is not supported; merge the adapter into its model, and save that in a folder of its own",
                     printable((folder / "adapter_config.json").string()));
  }
  return parse_python_json(read_text_file((folder / "config.json").string(), largest_config));
}

void check_plain_weights(const JsonValue& config) {
  for (const char* key : {"quantization_config", "text_config", "vision_config", "configuration_files"}) {
    if (const auto value = config.find(key)) value->reject("is not supported");
  }
  if (const auto code = config.find("auto_map")) code->reject("is not supported: it names code of the model's own");
  if (const auto file = config.find("transformers_weights"); file && !file->text().starts_with("model.safetensors"))
    file->reject("is not supported: the weights must be in model.safetensors or its shards");
}

ModelWeights load_checkpoint(const std::string& checkpoint, Parts parts) {
  const SentenceModules modules = read_sentence_modules(checkpoint);
  const JsonValue config = read_checkpoint_config(checkpoint);
  const Family& family = family_of(config, modules.transformer);
  check_plain_weights(config);
  check_plain_encoder(config);
  // Under a pooling, sentence-transformers runs no head, whatever the checkpoint has. Without one it needs a
  // classifier.
  const bool declared_classifier = !modules.pooling && (declares_classifier(config) || modules.list);

  ModelWeights model{.shape = classifier_from_config(config, printable(checkpoint), family.model_type)};
  ModelShape& shape = model.shape;
  if (shape.activation == Activation::sigmoid)
    config.at(&family == &distilbert ? "activation" : "hidden_act").reject("is not supported");
  // DistilBERT's epsilon is fixed in its code.
  if (const auto epsilon = config.find("layer_norm_eps"); epsilon && &family != &distilbert)
    model.norm_epsilon = epsilon->number(1e-30, 1);

  TensorFiles files(modules.transformer);
  if (parts == Parts::all) files.open_all();
  TensorReader tensors(std::move(files), family.model_type);
  // Fine-tuned checkpoints sometimes keep the architecture name of the model that they started from.
  const bool classifies =
      declared_classifier || (!modules.pooling && tensors.has(fmt::format("{}.weight", family.head_output)));
  shape.head = classifies ? family.classifier : HeadKind::mean_pooling;
  apply_pooling(modules, shape);
  if (modules.pooling) {
    model.sentence = std::make_shared<const SentenceSteps>(read_sentence_steps(modules, shape));
    if (tensors.has(fmt::format("{}.weight", family.head_output)))
      shape.notes.emplace_back("Warning: the classifier is not run, since modules.json asks for a pooled vector.");
  } else {
    note_other_head(config, family, shape);
  }
  if (classifies) {
    model.label_names = label_names_of(config, shape);
    note_uses_of_logits(config, modules, shape);
  }
  model.embeddings = read_embeddings(tensors, config, family, shape);
  model.shape.positions = model.embeddings.positions.rows;
  if (parts == Parts::embeddings_only) return model;

  model.layers = read_layers(tensors, family, shape);
  if (classifies) {
    model.head.hidden = tensors.linear(std::string(family.head_hidden), shape.hidden, shape.hidden);
    model.head.output = tensors.linear(std::string(family.head_output), shape.hidden, shape.labels);
  }
  return model;
}

}  // namespace secdtd
