#include "model/shape.hpp"

#include <algorithm>
#include <filesystem>
#include <optional>
#include <utility>

#include "base/errors.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"
#include "model/checkpoint_folder.hpp"
#include "model/families/family.hpp"
#include "model/python_json.hpp"
#include "model/sentence/modules.hpp"

namespace secdtd {
namespace {

using families::ConfigReader;
using families::Family;
using families::Task;

constexpr auto class_endings = std::to_array<std::pair<std::string_view, Task>>({
    {"ForSequenceClassification", Task::text_labels},
    {"ForNextSentencePrediction", Task::text_labels},
    {"ForTokenClassification", Task::token_labels},
    {"ForQuestionAnswering", Task::answer_span},
    {"ForMultipleChoice", Task::multiple_choice},
    {"ForMaskedLM", Task::masked_words},
    {"ForPreTraining", Task::pre_training},
    {"ForCausalLM", Task::next_token},
    {"LMHeadModel", Task::next_token},
    {"ForConditionalGeneration", Task::conditional_generation},
    {"WithLMHeadModel", Task::conditional_generation},
    {"MTModel", Task::conditional_generation},
    {"ForImageClassification", Task::image_labels},
    {"ForImageClassificationWithTeacher", Task::image_labels_with_teacher},
    {"EncoderModel", Task::encoder_alone},
    {"Model", Task::bare},
});

/// For a config without a `model_type`: the first of these keys that it has tells its family.
constexpr auto telling_keys = std::to_array<std::pair<std::string_view, std::string_view>>({
    {"patch_size", "vit"},
    {"num_local_experts", "mixtral"},
    {"rms_norm_eps", "llama"},
    {"num_key_value_heads", "llama"},
    {"n_embd", "gpt2"},
    {"d_kv", "t5"},
    {"encoder_layers", "bart"},
    {"hidden_dim", "distilbert"},
});

std::vector<const Family*> all_families() {
  std::vector<const Family*> all;
  for (const auto group : {families::encoder_families(), families::gpt_families(), families::llama_families(),
                           families::encoder_decoder_families()}) {
    for (const Family& family : group) all.push_back(&family);
  }
  return all;
}

/// "xlm-roberta" and "XLMRoberta" name the same family.
std::string letters_of(std::string_view name) {
  std::string letters = lower_case(name);
  std::erase_if(letters, [](char letter) { return letter == '-' || letter == '_'; });
  return letters;
}

/// By its `model_type`, by the start of its classes' names, or by the `model_type` of a wrapper around it.
const Family* find_family(std::string_view name) {
  const std::string letters = letters_of(name);
  for (const Family* family : all_families()) {
    const std::string own = letters_of(family->model_type);
    if (own == letters || own == letters + "text" || (!name.empty() && family->wrapper == name)) return family;
  }
  return nullptr;
}

struct ModelClass {
  std::optional<JsonValue> source;
  std::string stem;  ///< "Bert" of "BertForMaskedLM"
  Task task = Task::unnamed;
};

ModelClass class_of(const JsonValue& config) {
  const auto architectures = config.find("architectures");
  if (!architectures || architectures->items().empty()) return {};
  const JsonValue source = architectures->items().front();
  const std::string name = source.text();
  ModelClass found{source, name, Task::unknown};
  for (const auto& [ending, task] : class_endings) {
    if (name.ends_with(ending) && name.size() - ending.size() < found.stem.size())
      found = {source, name.substr(0, name.size() - ending.size()), task};
  }
  return found;
}

struct FamilyChoice {
  const Family* family;
  bool is_declared;  ///< by the config itself
  std::string note;
};

[[noreturn]] void refuse_family(const JsonValue& name) {
  name.reject(
      fmt::format("is a family that is not modelled; --assume-family prices it as one of {}", join(family_names())));
}

FamilyChoice choose_family(const JsonValue& outer, const JsonValue& config, const ModelClass& model_class,
                           const std::string& assumed) {
  const auto type = config.find("model_type") ? config.find("model_type") : outer.find("model_type");
  const Family* declared = type ? find_family(type->text()) : nullptr;
  if (!assumed.empty()) {
    const Family* family = find_family(assumed);
    if (family == nullptr) {
      const std::vector<std::string> names = family_names();
      throw InputError("--assume-family: {} is unknown{}; the families are {}", quote(assumed),
                       suggestion(assumed, names), join(names));
    }
    if (family == declared) return {family, true, ""};
    return {family, false,
            fmt::format("{} is priced as {} by --assume-family; whatever else sets it apart is left out.",
                        type ? quote(type->text()) : "The model", family->model_type)};
  }
  if (declared != nullptr) return {declared, true, ""};
  if (type) refuse_family(*type);

  const auto inferred = [](const Family* family, std::string_view reason) {
    return FamilyChoice{
        family, false,
        fmt::format("The config has no model_type, so {} is assumed{}; --assume-family chooses another.",
                    family->model_type, reason)};
  };
  if (!model_class.source && !model_class.stem.empty()) {
    return {
        find_family(model_class.stem), false,
        fmt::format("The config has no model_type, so {} is assumed from the checkpoint's names.", model_class.stem)};
  }
  if (model_class.source) {
    const Family* family = find_family(model_class.stem);
    if (family == nullptr) refuse_family(*model_class.source);
    return inferred(family, " from 'architectures'");
  }
  for (const auto& [key, name] : telling_keys) {
    if (config.find(key)) return inferred(find_family(name), fmt::format(" from the key '{}'", key));
  }
  return inferred(find_family("bert"), "");
}

void note_surroundings(ConfigReader& reader, const JsonValue& outer, bool is_nested, ModelShape& shape) {
  if (is_nested || outer.find("vision_config")) {
    reader.note(fmt::format("Only the language model{} is priced, and no encoder of images or sound.",
                            is_nested ? " in text_config" : ""));
    shape.weights.notes.emplace_back("The parameters are those of the language model and its head alone.");
  }
  if (outer.find("quantization_config") || reader.find("quantization_config")) {
    reader.note("The quantization_config is not modelled: weights are priced at the framework's own width.");
  }
  if (outer.find("auto_map")) {
    reader.note(fmt::format("The auto_map names the model's own code, which may differ from the {} that is priced.",
                            reader.family()));
  }
}

void apply_what_ifs(const ShapeChanges& changes, ModelShape& shape) {
  if (changes.activation && *changes.activation != shape.activation) {
    shape.notes.push_back(fmt::format("What if: --activation {} replaces the model's {} in its feed-forward blocks.",
                                      name_of(*changes.activation), name_of(shape.activation)));
    shape.activation = *changes.activation;
  }
  if (changes.norm && *changes.norm != shape.norm.kind) {
    shape.notes.push_back(fmt::format("What if: --norm {} replaces each of the model's {} norms.",
                                      name_of(*changes.norm), name_of(shape.norm.kind)));
    shape.norm.kind = *changes.norm;
    shape.norm.has_bias = shape.norm.kind == NormKind::layer && shape.norm.has_gain;
  }
}

ModelShape read_shape(const JsonValue& outer, std::string name, const ShapeChanges& changes, ModelClass model_class) {
  const auto nested = outer.find("text_config");
  const JsonValue config = nested.value_or(outer);
  const FamilyChoice choice = choose_family(outer, config, model_class, changes.assumed_family);
  // "BertModel" is bare, and "BertRewardModel" is not.
  const std::string own_type = letters_of(outer.text_or("model_type", ""));
  if (model_class.task == Task::bare && find_family(model_class.stem) == nullptr &&
      letters_of(model_class.stem) != own_type) {
    model_class.task = Task::unknown;
  }

  ModelShape shape;
  shape.name = std::move(name);
  shape.family = choice.family->model_type;
  ConfigReader reader(outer, config, choice.family->model_type, changes);
  reader.set_task(model_class.task, model_class.source);
  if (!choice.note.empty()) reader.note(choice.note);
  if (choice.is_declared && model_class.source && !nested && find_family(model_class.stem) == nullptr &&
      letters_of(model_class.stem) != own_type) {
    reader.note(fmt::format("The class {} is not the family's own; whatever it adds to {} is left out.",
                            quote(model_class.source->text()), shape.family));
  }
  note_surroundings(reader, outer, nested.has_value(), shape);
  families::read_sizes(reader, *choice.family, choice.is_declared, shape);
  choice.family->read(reader, shape);
  if (shape.vocabulary == 0 && (shape.head == HeadKind::next_token || shape.head == HeadKind::masked_words)) {
    shape.vocabulary = choice.family->defaults.vocabulary;
    reader.note_default("vocab_size", shape.vocabulary);
  }
  check_shape(shape);
  families::check_unread_keys(reader, shape);
  shape.notes = reader.notes();
  apply_what_ifs(changes, shape);
  return shape;
}

}  // namespace

void check_shape(const ModelShape& shape) {
  for (const std::size_t heads : {shape.heads, shape.decoder.layers > 0 ? shape.decoder.heads : 1}) {
    if (shape.attention.head_size == 0 && shape.hidden % heads != 0)
      throw InputError("{}: the hidden size {} is not a multiple of the {} heads", shape.name, shape.hidden, heads);
  }
  if (std::max(shape.heads, shape.key_value_heads()) * shape.head_size() > most_hidden) {
    throw InputError("{}: {} heads of size {} are wider than the limit of {}", shape.name,
                     std::max(shape.heads, shape.key_value_heads()), shape.head_size(), most_hidden);
  }
}

std::string name_of(const std::vector<Pooling>& modes) {
  std::vector<std::string> names;
  names.reserve(modes.size());
  for (const Pooling mode : modes) names.emplace_back(pooling_names.at(static_cast<std::size_t>(mode)));
  return join(names, "+");
}

std::vector<std::string> family_names() {
  std::vector<std::string> names;
  for (const Family* family : all_families()) names.emplace_back(family->model_type);
  std::sort(names.begin(), names.end());
  return names;
}

ModelShape shape_from_config(const JsonValue& config, std::string name, const ShapeChanges& changes) {
  return read_shape(config, std::move(name), changes, class_of(config));
}

ModelShape classifier_from_config(const JsonValue& config, std::string name, std::string_view family) {
  return read_shape(config, std::move(name), {}, {.stem = std::string(family), .task = Task::text_labels});
}

ModelShape load_shape(const std::string& preset_or_path, const ShapeChanges& changes) {
  constexpr std::string_view folder = "configs/models";
  const std::vector<std::string> presets = preset_names(folder);
  const auto read = [&](const std::string& source) {
    return shape_from_config(parse_python_json(preset_or_file(folder, source, "--model")), printable(preset_or_path),
                             changes);
  };
  if (std::find(presets.begin(), presets.end(), preset_or_path) != presets.end() || !find_checkpoint(preset_or_path))
    return read(preset_or_path);
  const SentenceModules modules = read_sentence_modules(preset_or_path);
  ModelShape shape = read((modules.transformer / "config.json").string());
  apply_pooling(modules, shape);
  return shape;
}

}  // namespace secdtd
