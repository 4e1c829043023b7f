#include "model/checkpoint.hpp"

#include <fmt/format.h>

#include <filesystem>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/families/config_reader.hpp"
#include "model/python_json.hpp"
#include "model/tensor_files.hpp"
#include "model/tokenizer_files.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;

constexpr Bytes largest_config{16'000'000};
constexpr std::size_t most_segments = 1'024;

/// What an architecture calls its parts.
struct Family {
  std::string_view model_type, activation_key;
  bool has_segments;
  std::string_view layer, query, key, value, attention_out, attention_norm, ffn_up, ffn_down, ffn_norm;
  HeadKind classifier;
  std::string_view head_hidden;
  std::string_view head_output = "classifier";
  bool counts_from_padding = false;  ///< the first token's position is the one after the padding token's id
};

constexpr Family bert{.model_type = "bert",
                      .activation_key = "hidden_act",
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
                            .activation_key = "activation",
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

const Family& family_of(const JsonValue& config) {
  const JsonValue type = config.at("model_type");
  if (type.text() == bert.model_type) return bert;
  if (type.text() == distilbert.model_type) return distilbert;
  if (type.text() == roberta.model_type) return roberta;
  if (is_decoder_family(type.text()))
    type.reject("is a decoder, which has no secure run: only `evaluate`, `inspect` and `plan` take its weights");
  type.reject(fmt::format(
      "is not supported: weights load for the encoders bert, distilbert and roberta, and for the decoders {}",
      fmt::join(decoder_families, ", ")));
}

/// Refuses the variants that have the same tensors but compute something else.
void check_plain_encoder(const JsonValue& config, const Family& family) {
  if (config.text_or(family.activation_key, "gelu") != "gelu") {
    config.at(family.activation_key).reject("is not supported: the activation must be 'gelu'");
  }
  if (config.text_or("position_embedding_type", "absolute") != "absolute") {
    config.at("position_embedding_type").reject("is not supported: positions must be 'absolute'");
  }
  const auto decoder = config.find("is_decoder");
  if (decoder && decoder->flag()) decoder->reject("is not supported: the model must be an encoder");
}

/// Throws for a head that is neither a sequence classifier nor left over from pre-training.
bool declares_classifier(const JsonValue& config) {
  const auto architectures = config.find("architectures");
  if (!architectures) return false;
  bool declared = false;
  for (const JsonValue& architecture : architectures->items()) {
    const std::string name = architecture.text();
    for (const char* task : {"ForTokenClassification", "ForQuestionAnswering", "ForMultipleChoice"}) {
      if (name.ends_with(task)) architecture.reject("is not supported: a head must classify or score the whole text");
    }
    declared = declared || name.ends_with("ForSequenceClassification");
  }
  return declared;
}

std::vector<std::string> label_names_of(const JsonValue& config, std::size_t labels) {
  const auto given = config.find("id2label");
  std::vector<std::string> names;
  for (std::size_t label = 0; label < labels; ++label) {
    const std::string number = std::to_string(label);
    names.push_back(given ? given->at(number).text() : number);
  }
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

JsonValue read_checkpoint_config(const std::string& folder) {
  check_checkpoint_folder(folder);
  return parse_python_json(read_text_file((fs::path(folder) / "config.json").string(), largest_config));
}

ModelWeights load_checkpoint(const std::string& folder, Parts parts) {
  const JsonValue config = read_checkpoint_config(folder);
  const Family& family = family_of(config);
  check_plain_encoder(config, family);
  const bool declared_classifier = declares_classifier(config);

  ModelWeights model{.shape = classifier_from_config(config, printable(folder))};
  const ModelShape& shape = model.shape;
  if (const auto epsilon = config.find("layer_norm_eps")) model.norm_epsilon = epsilon->number(1e-30, 1);

  TensorFiles files(folder);
  if (parts == Parts::all) files.open_all();
  TensorReader tensors(std::move(files), family.model_type);
  // Fine-tuned checkpoints sometimes keep the architecture name of the model that they started from.
  const bool classifies = declared_classifier || tensors.has(fmt::format("{}.weight", family.head_output));
  model.shape.head = classifies ? family.classifier : HeadKind::mean_pooling;
  if (classifies) model.label_names = label_names_of(config, shape.labels);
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
