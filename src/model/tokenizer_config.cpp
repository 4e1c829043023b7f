#include "model/tokenizer_config.hpp"

#include <algorithm>
#include <array>
#include <map>
#include <unordered_map>

#include "base/errors.hpp"
#include "base/parse.hpp"

namespace secdtd {
namespace {

using Class = TokenizerClass;
using NamedClass = std::pair<std::string_view, Class>;

/// Without the ending "Fast". A LlamaTokenizer with a byte-level tokenizer.json is read as a generic one.
constexpr auto class_names = std::to_array<NamedClass>({
    {"PreTrainedTokenizer", Class::generic},
    {"TokenizersBackend", Class::generic},
    {"LlamaTokenizer", Class::generic},
    {"BertTokenizer", Class::bert},
    {"ElectraTokenizer", Class::bert},
    {"DistilBertTokenizer", Class::distilbert},
    {"RobertaTokenizer", Class::roberta},
    {"GPT2Tokenizer", Class::gpt2},
    {"Qwen2Tokenizer", Class::qwen2},
});

constexpr auto class_of_family = std::to_array<NamedClass>({
    {"bert", Class::bert},
    {"distilbert", Class::bert},
    {"roberta", Class::roberta},
    {"gpt2", Class::gpt2},
    {"qwen2", Class::qwen2},
    {"qwen3", Class::qwen2},
});

/// In the order in which those that the vocabulary lacks get their ids.
constexpr auto special_keys = std::to_array<std::string_view>(
    {"bos_token", "eos_token", "unk_token", "sep_token", "pad_token", "cls_token", "mask_token"});
using SpecialTexts = std::array<std::string_view, special_keys.size()>;

SpecialTexts usual_specials(Class kind) {
  constexpr std::string_view end = "<|endoftext|>";
  if (kind == Class::generic) return {};
  if (kind == Class::gpt2) return {end, end, end};
  if (kind == Class::qwen2) return {"", end, end, "", end};
  if (kind == Class::roberta) return {"<s>", "</s>", "<unk>", "</s>", "<pad>", "<s>", "<mask>"};
  return {"", "", "[UNK]", "[SEP]", "[PAD]", "[CLS]", "[MASK]"};
}

std::optional<Class> find_class(std::span<const NamedClass> classes, std::string_view name) {
  const auto found = std::find_if(classes.begin(), classes.end(), [&](const auto& each) { return each.first == name; });
  return found == classes.end() ? std::nullopt : std::optional(found->second);
}

/// A token is saved as its text, or as an object with its settings.
AddedToken token_of(const JsonValue& value, bool is_special) {
  if (value.is_text()) return {value.text()};
  if (flag_or(value, "single_word", false)) value.at("single_word").reject("is not supported");
  is_special = is_special || flag_or(value, "special", false);
  return {.text = value.at("content").text(),
          .takes_space_before = flag_or(value, "lstrip", false),
          .takes_space_after = flag_or(value, "rstrip", false),
          .is_normalised = flag_or(value, "normalized", !is_special),
          .is_special = is_special};
}

std::vector<std::string> keys_in(const std::optional<JsonValue>& object) {
  return object ? object->keys() : std::vector<std::string>{};
}

std::vector<LayoutSlot> read_template(const JsonValue& step, std::string_view key, std::size_t texts) {
  std::vector<LayoutSlot> slots;
  std::array<std::size_t, 2> seen{};
  for (const JsonValue& item : step.at(key).items()) {
    const auto marker = item.find("SpecialToken");
    const JsonValue piece = marker ? *marker : item.at("Sequence");
    const std::int32_t segment = token_id_of(piece.at("type_id"));
    if (marker) {
      for (const JsonValue& id : step.at("special_tokens").at(piece.at("id").text()).at("ids").items())
        slots.push_back({token_id_of(id), segment});
    } else {
      slots.push_back({std::nullopt, segment, piece.at("id").text() == "B"});
      ++seen.at(slots.back().is_second_text ? 1 : 0);
    }
  }
  if (seen[0] != 1 || seen[1] != texts - 1) step.at(key).reject("is not supported: it must hold each text once");
  return slots;
}

}  // namespace

TextLayout bert_layout(std::int32_t first, std::int32_t separator) {
  return {{{first}, {}, {separator}}, {{first}, {}, {separator}, {std::nullopt, 1, true}, {separator, 1}}};
}

TextLayout roberta_layout(std::int32_t first, std::int32_t separator) {
  return {{{first}, {}, {separator}}, {{first}, {}, {separator}, {separator}, {std::nullopt, 0, true}, {separator}}};
}

TextLayout read_layout(const JsonValue& tokenizer) {
  std::optional<TextLayout> layout;
  for (const JsonValue& step : steps_of(tokenizer.find("post_processor"), "processors")) {
    const JsonValue type = step.at("type");
    if (type.text() == "ByteLevel") continue;  // it changes only the tokens' offsets
    if (layout) type.reject("is not supported after another step that adds markers");
    const auto marker = [&](std::string_view key) {
      const std::vector<JsonValue> pair = step.at(key).items();
      if (pair.size() != 2) step.at(key).reject("is not a token and its id");
      return token_id_of(pair[1]);
    };
    if (type.text() == "TemplateProcessing") {
      layout = {read_template(step, "single", 1), read_template(step, "pair", 2)};
    } else if (type.text() == "BertProcessing" || type.text() == "RobertaProcessing") {
      layout = (type.text() == "BertProcessing" ? bert_layout : roberta_layout)(marker("cls"), marker("sep"));
    } else {
      type.reject(
          "is not supported: it must be 'ByteLevel', 'TemplateProcessing', 'BertProcessing' or "
          "'RobertaProcessing'");
    }
  }
  return layout.value_or(TextLayout{});
}

std::vector<JsonValue> steps_of(const std::optional<JsonValue>& part, std::string_view list_key) {
  if (!part) return {};
  if (part->at("type").text() != "Sequence") return {*part};
  std::vector<JsonValue> steps;
  for (const JsonValue& item : part->at(list_key).items()) {
    for (JsonValue& step : steps_of(item, list_key)) steps.push_back(std::move(step));
  }
  return steps;
}

std::int32_t token_id_of(const JsonValue& value) {
  return static_cast<std::int32_t>(value.count(0, most_vocabulary - 1));
}

TokenizerConfig::TokenizerConfig(const std::string& checkpoint) {
  const SentenceModules modules = read_sentence_modules(checkpoint);
  folder_ = modules.transformer;
  text_ = read_text_settings(modules);
  model_ = read_json_if_present(folder_ / "config.json");
  settings_ = read_json_if_present(folder_ / "tokenizer_config.json");
  if (const auto code = find_in(settings_, "auto_map")) code->reject("is not supported: it names code of its own");
  if (const auto files = find_in(settings_, "fast_tokenizer_files")) files->reject("is not supported");
  tokenizer_ = read_json_if_present(folder_ / "tokenizer.json");
  // The newer added_tokens_decoder replaces that file.
  if (!find_in(settings_, "added_tokens_decoder"))
    special_map_ = read_json_if_present(folder_ / "special_tokens_map.json");
  kind_ = read_class();
}

TokenizerClass TokenizerConfig::read_class() const {
  auto named = find_in(settings_, "tokenizer_class");
  if (!named) named = find_in(model_, "tokenizer_class");
  if (!named) {
    const auto family = find_in(model_, "model_type");
    if (family) return find_class(class_of_family, family->text()).value_or(Class::generic);
    if (is_present(folder_ / "vocab.txt")) return Class::bert;
    return tokenizer_ ? Class::generic : Class::roberta;
  }
  std::string name = named->text();
  if (name.ends_with("Fast")) name.resize(name.size() - std::string_view("Fast").size());
  if (const auto kind = find_class(class_names, name)) return *kind;
  named->reject("is not supported: the tokenizer must be BERT's WordPiece or byte-level BPE");
}

std::optional<JsonValue> TokenizerConfig::find(std::string_view key) const {
  auto newer = find_in(special_map_, key);
  return newer ? newer : find_in(settings_, key);
}

bool TokenizerConfig::flag(std::string_view key, bool fallback) const {
  const auto value = find(key);
  return value ? value->flag() : fallback;
}

std::string TokenizerConfig::special(std::string_view key) const {
  if (const auto given = find(key)) return token_of(*given, true).text;
  const std::vector<std::string> keys = keys_in(settings_);
  if (std::find(keys.begin(), keys.end(), key) != keys.end()) return "";  // the file says null
  const auto* known = std::find(special_keys.begin(), special_keys.end(), key);
  return std::string(usual_specials(kind_).at(static_cast<std::size_t>(known - special_keys.begin())));
}

// Versions of transformers have kept these in three places.
std::vector<AddedToken> TokenizerConfig::listed_tokens() const {
  std::map<std::size_t, AddedToken> by_id;
  const auto newest = find_in(settings_, "added_tokens_decoder");
  if (!newest) {
    const std::vector<AddedToken> specials = special_tokens();
    const auto by_text = read_json_if_present(folder_ / "added_tokens.json");
    for (const std::string& text : keys_in(by_text)) {
      const bool is_special = std::ranges::find(specials, text, &AddedToken::text) != specials.end();
      by_id[by_text->at(text).count(0, most_vocabulary - 1)] = {
          .text = text, .is_normalised = !is_special, .is_special = is_special};
    }
  }
  if (const auto listed = find_in(tokenizer_, "added_tokens"); listed && (!newest || kind_ == Class::generic)) {
    for (const JsonValue& token : listed->items())
      by_id[token.at("id").count(0, most_vocabulary - 1)] = token_of(token, false);
  }
  for (const std::string& id : keys_in(newest))
    by_id[parse_count(id, newest->where(), 0, most_vocabulary - 1)] = token_of(newest->at(id), false);
  std::vector<AddedToken> tokens;
  tokens.reserve(by_id.size());
  for (auto& entry : by_id) tokens.push_back(std::move(entry.second));
  return tokens;
}

std::vector<AddedToken> TokenizerConfig::special_tokens() const {
  std::vector<AddedToken> tokens;
  const auto add = [&](const std::optional<JsonValue>& value) {
    if (value && (value->is_text() || value->is_object())) tokens.push_back(token_of(*value, true));
  };
  for (const std::string_view key : special_keys) {
    if (find(key)) {
      add(find(key));
    } else {
      tokens.push_back({special(key)});
    }
  }
  for (const auto* file : {&settings_, &special_map_}) {
    for (const std::string& key : keys_in(*file)) {
      if (key.ends_with("_token")) add(find(key));
    }
  }
  bool has_list = false;
  for (const auto* file : {&settings_, &special_map_}) {
    for (const std::string_view key : {"extra_special_tokens", "additional_special_tokens"}) {
      // The older name counts only where nothing before it has listed any.
      const auto extra = has_list && key.starts_with("additional") ? std::nullopt : find_in(*file, key);
      if (!extra) continue;
      const std::size_t before = tokens.size();
      for (const std::string& name : extra->is_list() ? std::vector<std::string>{} : extra->keys())
        add(extra->find(name));
      for (const JsonValue& item : extra->is_list() ? extra->items() : std::vector<JsonValue>{}) add(item);
      has_list = has_list || tokens.size() > before;
    }
  }
  return tokens;
}

std::vector<AddedToken> TokenizerConfig::added_tokens(
    const std::function<std::optional<std::int32_t>(const std::string&)>& find_id, std::size_t vocabulary_size) const {
  std::vector<AddedToken> tokens;
  std::unordered_map<std::string, std::size_t> places;
  auto next_id = static_cast<std::int32_t>(vocabulary_size);
  for (std::vector<AddedToken>& group : std::vector{listed_tokens(), special_tokens()}) {
    for (AddedToken& token : group) {
      if (token.text.empty() || !places.try_emplace(token.text, tokens.size()).second) continue;
      const std::optional<std::int32_t> known = find_id(token.text);
      token.id = known ? *known : next_id++;
      tokens.push_back(std::move(token));
    }
  }
  for (const std::string_view key : special_keys) {
    if (const auto place = places.find(special(key)); place != places.end()) tokens[place->second].is_special = true;
  }
  return tokens;
}

}  // namespace secdtd
