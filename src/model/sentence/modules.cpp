#include "model/sentence/modules.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/checkpoint_folder.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t most_modules = 64;
constexpr std::array<std::string_view, 3> step_types{"Dense", "LayerNorm", "Normalize"};

/// The older files have a switch for each mode. The vectors of several modes are joined in this order.
constexpr auto pooling_switches = std::to_array<std::pair<std::string_view, Pooling>>({
    {"pooling_mode_cls_token", Pooling::first},
    {"pooling_mode_max_tokens", Pooling::max},
    {"pooling_mode_mean_tokens", Pooling::mean},
    {"pooling_mode_mean_sqrt_len_tokens", Pooling::mean_sqrt_length},
    {"pooling_mode_weightedmean_tokens", Pooling::weighted_mean},
    {"pooling_mode_lasttoken", Pooling::last},
});

/// The class's own name, since the library has moved its classes between packages. Empty for a class from elsewhere.
std::string type_of(const JsonValue& module) {
  const std::string path = module.at("type").text();
  return path.starts_with("sentence_transformers.") ? path.substr(path.rfind('.') + 1) : "";
}

fs::path folder_of(const JsonValue& module, const fs::path& root) {
  const fs::path path = module.at("path").text();
  if (path.is_absolute() || std::find(path.begin(), path.end(), "..") != path.end())
    module.at("path").reject("lies outside the checkpoint's folder");
  return path.empty() ? root : root / path;
}

JsonValue pooling_config(const fs::path& folder) {
  auto config = read_json_if_present(folder / "config.json");
  if (config) return *config;
  throw InputError("{}: is missing, and modules.json needs it for the pooling",
                   printable((folder / "config.json").string()));
}

std::vector<Pooling> modes_of(const JsonValue& config) {
  std::vector<std::string_view> keys{"word_embedding_dimension", "embedding_dimension", "pooling_mode",
                                     "include_prompt"};
  for (const auto& each : pooling_switches) keys.push_back(each.first);
  config.allow_keys(keys);
  std::vector<Pooling> modes;
  if (const auto named = config.find("pooling_mode")) {
    const std::vector<JsonValue> names = named->is_list() ? named->items() : std::vector{*named};
    if (names.empty() || names.size() > pooling_names.size()) named->reject("needs from one to six modes");
    for (const JsonValue& name : names) modes.push_back(parse_enum<Pooling>(name.text(), name.where(), pooling_names));
    return modes;
  }
  for (const auto& [key, mode] : pooling_switches) {
    if (flag_or(config, key, false)) modes.push_back(mode);
  }
  return modes.empty() ? std::vector{Pooling::mean} : modes;
}

std::optional<JsonValue> find_transformer_config(const fs::path& folder) {
  for (const char* family : {"bert", "roberta", "distilbert", "camembert", "albert", "xlm-roberta", "xlnet"}) {
    auto config = read_json_if_present(folder / fmt::format("sentence_{}_config.json", family));
    if (config && !config->keys().empty()) return config;
  }
  return std::nullopt;
}

void expect_text(const std::optional<JsonValue>& object, std::string_view key, std::string_view wanted) {
  if (const auto value = find_in(object, key); value && value->text() != wanted)
    value->reject(fmt::format("is not supported: with these modules it must be '{}'", wanted));
}

void check_transformer_config(const JsonValue& config, bool pools) {
  constexpr auto harmless =
      std::to_array<std::string_view>({"max_seq_length", "do_lower_case", "transformer_task", "modality_config",
                                       "module_output_name", "unpad_inputs", "backend"});
  for (const std::string& key : config.keys()) {
    const auto value = config.find(key);
    const bool is_empty = !value || (value->is_object() && value->keys().empty());
    if (!is_empty && std::find(harmless.begin(), harmless.end(), key) == harmless.end())
      value->reject("is not supported");
  }
  expect_text(config, "transformer_task", pools ? "feature-extraction" : "sequence-classification");
  expect_text(config, "module_output_name", pools ? "token_embeddings" : "scores");
  const auto modalities = config.find("modality_config");
  if (const auto chat = find_in(modalities, "message")) chat->reject("is not supported: it asks for a chat template");
  expect_text(find_in(modalities, "text"), "method", "forward");
  expect_text(find_in(modalities, "text"), "method_output_name", pools ? "last_hidden_state" : "logits");
}

std::string default_prompt(const SentenceModules& modules) {
  const auto config = read_library_config(modules);
  const auto name = find_in(config, "default_prompt_name");
  if (!name) return "";
  const auto prompt = find_in(find_in(config, "prompts"), name->text());
  // The library always knows these two, and they are empty unless the file says more.
  if (!prompt && name->text() != "query" && name->text() != "document") name->reject("is not among the prompts");
  if (!prompt || prompt->text().empty()) return "";
  if (modules.pooling) {
    const JsonValue pooling = pooling_config(*modules.pooling);
    if (!flag_or(pooling, "include_prompt", true))
      pooling.at("include_prompt").reject("is not supported with a default prompt: the pooling reads every token");
  }
  return prompt->text();
}

}  // namespace

SentenceModules read_sentence_modules(const std::string& checkpoint) {
  const fs::path root = checkpoint_folder(checkpoint);
  SentenceModules modules{root, root, read_json_if_present(root / "modules.json")};
  if (!modules.list) return modules;
  const std::vector<JsonValue> items = modules.list->items();
  if (items.empty() || items.size() > most_modules)
    modules.list->reject(fmt::format("needs from 1 to {} modules", most_modules));
  const std::string first = type_of(items.front());
  if (first != "Transformer")
    items.front().at("type").reject("is not supported: the first module must be a Transformer");
  modules.transformer = folder_of(items.front(), root);
  for (const JsonValue& item : std::span(items).subspan(1)) {
    const std::string type = type_of(item);
    const auto* step = std::find(step_types.begin(), step_types.end(), type);
    if (type == "Pooling" && !modules.pooling) {
      modules.pooling = folder_of(item, root);
    } else if (step != step_types.end() && modules.pooling) {
      modules.steps.push_back({static_cast<StepKind>(step - step_types.begin()), folder_of(item, root)});
    } else if (type != "Dropout") {  // which acts only in training
      item.at("type").reject(
          fmt::format("({}) is not supported here: the Transformer may be followed by one Pooling, and that by {}",
                      printable(type.empty() ? "code of its own" : type), fmt::join(step_types, ", ")));
    }
  }
  expect_text(read_library_config(modules), "model_type", modules.pooling ? "SentenceTransformer" : "CrossEncoder");
  return modules;
}

void apply_pooling(const SentenceModules& modules, ModelShape& shape) {
  if (!modules.list && is_present(modules.root / "1_Pooling/config.json"))
    shape.notes.emplace_back("Warning: without a modules.json, the folder 1_Pooling is not read.");
  if (!modules.pooling) return;
  shape.head = HeadKind::mean_pooling;
  shape.head_transform.reset();
  shape.sentence_labels = 0;
  shape.pooling = modes_of(pooling_config(*modules.pooling));
  if (shape.pooling != std::vector{Pooling::mean}) {
    shape.notes.push_back(fmt::format(
        "The tokens are pooled by {}, as modules.json asks. Frameworks other than native price each mode as a mean.",
        name_of(shape.pooling)));
  }
  const auto has_weights = [](const StepModule& step) { return step.kind != StepKind::normalize; };
  if (std::any_of(modules.steps.begin(), modules.steps.end(), has_weights)) {
    shape.notes.emplace_back(
        "The client applies the modules after the pooling itself: their weights are not secret, and cost nothing.");
  }
}

TextSettings read_text_settings(const SentenceModules& modules) {
  if (!modules.list) return {};
  const auto config = find_transformer_config(modules.transformer);
  if (config) check_transformer_config(*config, modules.pooling.has_value());
  TextSettings settings{default_prompt(modules), flag_or(config, "do_lower_case", false)};
  auto longest = find_in(config, "max_seq_length");
  if (!longest)
    longest = find_in(read_json_if_present(modules.transformer / "tokenizer_config.json"), "model_max_length");
  // A tokenizer without a limit saves 1e30, or Infinity, which reads as a text.
  if (longest && !longest->is_text() && longest->number(1, 1e31) < most_tokens)
    settings.longest = longest->count(1, most_tokens);
  return settings;
}

std::optional<JsonValue> read_library_config(const SentenceModules& modules) {
  return modules.list ? read_json_if_present(modules.root / "config_sentence_transformers.json") : std::nullopt;
}

}  // namespace secdtd
