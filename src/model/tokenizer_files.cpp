#include "model/tokenizer_files.hpp"

#include <algorithm>
#include <set>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

using OptionalJson = std::optional<JsonValue>;

constexpr std::size_t longest_word_limit = 1'000;

void expect_type(const JsonValue& part, std::string_view type) {
  if (part.text_or("type", type) != type)
    part.at("type").reject(fmt::format("is not supported: it must be '{}'", type));
}

Normalisation normalisation_of(const TokenizerConfig& config) {
  const OptionalJson normaliser = find_in(config.tokenizer_json(), "normalizer");
  if (!flag_or(normaliser, "clean_text", true)) normaliser->at("clean_text").reject("is not supported");
  if (config.kind() == TokenizerClass::generic) {
    const bool lower = flag_or(normaliser, "lowercase", true);
    return {lower, flag_or(normaliser, "strip_accents", lower), flag_or(normaliser, "handle_chinese_chars", true)};
  }
  if (!config.flag("do_basic_tokenize", true)) config.find("do_basic_tokenize")->reject("is not supported");
  const bool lower = config.flag("do_lower_case", true);
  return {lower, config.flag("strip_accents", lower), config.flag("tokenize_chinese_chars", true)};
}

std::int32_t name_token(TokenizerRules& rules, std::size_t id, std::string_view text) {
  if (id >= rules.texts.size()) rules.texts.resize(id + 1);
  rules.texts[id] = text;
  return static_cast<std::int32_t>(id);
}

void read_vocabulary_lines(TokenizerRules& rules, const TextFile& file) {
  if (static_cast<std::size_t>(std::count(file.text.begin(), file.text.end(), '\n')) > most_vocabulary) {
    throw InputError("{}: has more than {} lines", file.name, most_vocabulary);
  }
  std::vector<std::string_view> lines = split(file.text, '\n');
  if (lines.back().empty()) lines.pop_back();
  for (std::size_t id = 0; id < lines.size(); ++id)
    rules.ids[std::string(lines[id])] = name_token(rules, id, lines[id]);
}

void read_word_piece_model(TokenizerRules& rules, const JsonValue& tokenizer, bool is_generic) {
  const JsonValue model = tokenizer.at("model");
  expect_type(model, "WordPiece");
  expect_type(tokenizer.at("normalizer"), "BertNormalizer");
  expect_type(tokenizer.at("pre_tokenizer"), "BertPreTokenizer");
  if (const auto prefix = model.find("continuing_subword_prefix"); prefix && prefix->text() != rules.continuation) {
    if (!is_generic) prefix->reject("is not supported with BERT's tokenizer_class, which always uses '##'");
    rules.continuation = prefix->text();
  }
  if (const auto limit = model.find("max_input_chars_per_word"); limit && is_generic)
    rules.longest_word = limit->count(1, longest_word_limit);
  const JsonValue vocabulary = model.at("vocab");
  for (const std::string& piece : vocabulary.keys()) {
    rules.ids[piece] = name_token(rules, vocabulary.at(piece).count(0, most_vocabulary - 1), piece);
  }
}

void add_tokens(TokenizerRules& rules, const TokenizerConfig& config) {
  const auto find_id = [&](const std::string& text) {
    const auto found = rules.ids.find(text);
    return found == rules.ids.end() ? std::nullopt : std::optional(found->second);
  };
  const bool splits_special = config.flag("split_special_tokens", false);
  for (AddedToken& token : config.added_tokens(find_id, rules.texts.size())) {
    name_token(rules, static_cast<std::size_t>(token.id), token.text);
    if (token.is_normalised) token.text = normalise(token.text, rules.normalisation);
    if (token.text.empty() || (token.is_special && splits_special)) continue;
    (token.is_normalised ? rules.normalised_tokens : rules.verbatim_tokens).push_back(std::move(token));
  }
}

TokenizerRules word_piece_rules(const TokenizerConfig& config) {
  const OptionalJson& tokenizer = config.tokenizer_json();
  const bool is_generic = config.kind() == TokenizerClass::generic;
  const std::filesystem::path vocabulary = config.folder() / (tokenizer ? "tokenizer.json" : "vocab.txt");
  TokenizerRules rules;
  if (tokenizer) {
    read_word_piece_model(rules, *tokenizer, is_generic);
  } else if (is_generic) {
    throw InputError("{}: holds no tokenizer.json, which its tokenizer_class needs",
                     printable(config.folder().string()));
  } else if (is_present(vocabulary)) {
    read_vocabulary_lines(rules, read_text_file(vocabulary.string(), largest_tokenizer_file));
  } else {
    throw InputError("{}: holds neither tokenizer.json nor vocab.txt", printable(config.folder().string()));
  }
  rules.normalisation = normalisation_of(config);
  rules.normalisation.lower_case = rules.normalisation.lower_case || config.text().lower_case;
  add_tokens(rules, config);

  const auto id_of = [&](std::string_view key, const std::string& text) {
    const auto found = std::find(rules.texts.begin(), rules.texts.end(), text);
    if (text.empty() || found == rules.texts.end() || (key == "unk_token" && !rules.ids.contains(text)))
      throw InputError("{}: the {} {} is missing", printable(vocabulary.string()), key, quote(text));
    return static_cast<std::int32_t>(found - rules.texts.begin());
  };
  const auto special = [&](std::string_view key) { return id_of(key, config.special(key)); };
  rules.unknown =
      is_generic ? id_of("unk_token", tokenizer->at("model").text_or("unk_token", "")) : special("unk_token");
  rules.padding = is_generic && config.special("pad_token").empty() ? 0 : special("pad_token");
  rules.layout = is_generic ? read_layout(*tokenizer) : bert_layout(special("cls_token"), special("sep_token"));
  return rules;
}

TokenizerRules byte_pair_rules(const TokenizerConfig& config) {
  const BytePairTokenizer tokenizer = BytePairTokenizer::load(config);
  // RoBERTa counts positions by the config's padding token, whatever the tokenizer's is.
  const OptionalJson padding = find_in(config.model_config(), "pad_token_id");
  TokenizerRules rules{
      .padding = padding ? token_id_of(*padding) : 1, .byte_pairs = tokenizer, .layout = tokenizer.layout()};
  for (std::int32_t id = 0; id < tokenizer.size(); ++id) rules.texts.push_back(as_utf8(tokenizer.bytes_of(id)));
  return rules;
}

bool uses_byte_pairs(const TokenizerConfig& config) {
  if (config.kind() == TokenizerClass::bert || config.kind() == TokenizerClass::distilbert) return false;
  if (config.kind() != TokenizerClass::generic) return true;
  const OptionalJson model = find_in(config.tokenizer_json(), "model");
  return model && model->find("merges");
}

/// Whether the tokenizer hands the model the segments that tell the two texts of a pair apart.
bool gives_segments(const TokenizerConfig& config) {
  const OptionalJson given = config.find("model_input_names");
  if (!given) return config.kind() == TokenizerClass::bert;
  const std::vector<JsonValue> names = given->items();
  const auto has = [&](std::string_view name) {
    return std::any_of(names.begin(), names.end(), [&](const JsonValue& each) { return each.text() == name; });
  };
  if (!has("attention_mask"))
    given->reject("is not supported: without an 'attention_mask', padding would count as text");
  return has("token_type_ids");
}

/// The setting that asks for the left side, if one does. `step` is "padding" or "truncation".
OptionalJson asks_for_left(const TokenizerConfig& config, std::string_view step) {
  OptionalJson side = config.find(fmt::format("{}_side", step));
  if (!side) side = find_in(find_in(config.tokenizer_json(), step), "direction");
  if (!side || lower_case(side->text()) == "right") return std::nullopt;
  if (lower_case(side->text()) != "left") side->reject("is neither 'left' nor 'right'");
  return side;
}

}  // namespace

std::string TokenizerRules::settings() const {
  // Files list the added tokens in any order.
  std::set<std::pair<bool, std::int32_t>> added;
  for (const auto* tokens : {&verbatim_tokens, &normalised_tokens}) {
    for (const AddedToken& token : *tokens) added.emplace(token.is_normalised, token.id);
  }
  std::string all = fmt::format("{} {} {} {} {} {} {} {} {} {}", normalisation.lower_case, normalisation.strip_accents,
                                normalisation.split_ideographs, longest_word, unknown, padding, cuts_start,
                                text.longest, json_text(text.prompt), json_text(continuation));
  for (const auto& token : added) all += fmt::format(" {}:{}", token.first, token.second);
  for (const auto* slots : {&layout.single, &layout.pair}) {
    for (const LayoutSlot& slot : *slots)
      all += fmt::format(" {}/{}/{}", slot.marker.value_or(-1), slot.segment, slot.is_second_text);
  }
  return byte_pairs ? all + byte_pairs->settings() : all;
}

TokenizerRules read_tokenizer_files(const std::string& checkpoint) {
  const TokenizerConfig config(checkpoint);
  TokenizerRules rules = uses_byte_pairs(config) ? byte_pair_rules(config) : word_piece_rules(config);
  if (const OptionalJson side = asks_for_left(config, "padding"))
    side->reject("is not supported: padding must follow the text");
  rules.cuts_start = asks_for_left(config, "truncation").has_value();
  rules.text = config.text();
  if (gives_segments(config)) return rules;
  for (auto* slots : {&rules.layout.single, &rules.layout.pair}) {
    for (LayoutSlot& slot : *slots) slot.segment = 0;
  }
  return rules;
}

bool has_tokenizer_files(const std::string& checkpoint) {
  const std::filesystem::path folder = read_sentence_modules(checkpoint).transformer;
  return is_present(folder / "tokenizer.json") || is_present(folder / "vocab.txt") || is_present(folder / "vocab.json");
}

}  // namespace secdtd
