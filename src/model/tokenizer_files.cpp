#include "model/tokenizer_files.hpp"

#include <algorithm>
#include <filesystem>
#include <optional>

#include "base/errors.hpp"
#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/python_json.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;
using OptionalJson = std::optional<JsonValue>;

constexpr std::size_t longest_word_limit = 1'000;

OptionalJson find_in(const OptionalJson& object, std::string_view key) {
  return object ? object->find(key) : std::nullopt;
}

void expect_type(const JsonValue& part, std::string_view type) {
  if (part.text_or("type", type) != type)
    part.at("type").reject(fmt::format("is not supported: it must be '{}'", type));
}

Normalisation normalisation_of(const OptionalJson& config, const OptionalJson& normaliser) {
  if (!flag_or(normaliser, "clean_text", true)) normaliser->at("clean_text").reject("is not supported");
  if (!flag_or(config, "do_basic_tokenize", true)) config->at("do_basic_tokenize").reject("is not supported");
  const bool lower = flag_or(config, "do_lower_case", flag_or(normaliser, "lowercase", true));
  return {lower, flag_or(config, "strip_accents", flag_or(normaliser, "strip_accents", lower)),
          flag_or(config, "tokenize_chinese_chars", flag_or(normaliser, "handle_chinese_chars", true))};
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

void read_word_piece_model(TokenizerRules& rules, const JsonValue& tokenizer) {
  const JsonValue model = tokenizer.at("model");
  expect_type(model, "WordPiece");
  expect_type(tokenizer.at("normalizer"), "BertNormalizer");
  expect_type(tokenizer.at("pre_tokenizer"), "BertPreTokenizer");
  rules.continuation = model.text_or("continuing_subword_prefix", rules.continuation);
  if (const auto limit = model.find("max_input_chars_per_word"))
    rules.longest_word = limit->count(1, longest_word_limit);
  const JsonValue vocabulary = model.at("vocab");
  for (const std::string& piece : vocabulary.keys()) {
    rules.ids[piece] = name_token(rules, vocabulary.at(piece).count(0, most_vocabulary - 1), piece);
  }
}

void add_token(TokenizerRules& rules, std::size_t id, const std::string& text, bool normalised) {
  WholeToken token{normalised ? normalise(text, rules.normalisation) : text, name_token(rules, id, text)};
  if (!token.text.empty()) (normalised ? rules.normalised_tokens : rules.verbatim_tokens).push_back(std::move(token));
}

void add_described_token(TokenizerRules& rules, std::size_t id, const JsonValue& token) {
  if (flag_or(token, "single_word", false)) token.at("single_word").reject("is not supported");
  add_token(rules, id, token.at("content").text(), flag_or(token, "normalized", !flag_or(token, "special", false)));
}

/// Versions of `transformers` have kept these in three places.
void read_added_tokens(TokenizerRules& rules, const fs::path& folder, const OptionalJson& tokenizer,
                       const OptionalJson& config) {
  if (const auto listed = find_in(tokenizer, "added_tokens")) {
    for (const JsonValue& token : listed->items()) {
      add_described_token(rules, token.at("id").count(0, most_vocabulary - 1), token);
    }
  } else if (const auto by_id = find_in(config, "added_tokens_decoder")) {
    for (const std::string& id : by_id->keys()) {
      add_described_token(rules, parse_count(id, by_id->where(), 0, most_vocabulary - 1), by_id->at(id));
    }
  } else if (const auto by_text = read_json_if_present(folder / "added_tokens.json")) {
    for (const std::string& text : by_text->keys()) {
      add_token(rules, by_text->at(text).count(0, most_vocabulary - 1), text, true);
    }
  }
}

void find_special_tokens(TokenizerRules& rules, const OptionalJson& config, const fs::path& vocabulary) {
  const auto find = [&](std::string_view key, std::string_view usual, bool needed) {
    const OptionalJson given = find_in(config, key);
    const std::string text = !given ? std::string(usual) : (given->is_text() ? *given : given->at("content")).text();
    const auto found = std::find(rules.texts.begin(), rules.texts.end(), text);
    const auto id = static_cast<std::int32_t>(found - rules.texts.begin());
    if (found != rules.texts.end() && !text.empty()) {
      rules.verbatim_tokens.push_back({text, id});
    } else if (needed) {
      throw InputError("{}: the {} {} is missing", printable(vocabulary.string()), key, quote(text));
    }
    return id;
  };
  rules.unknown = find("unk_token", "[UNK]", true);
  rules.first = find("cls_token", "[CLS]", true);
  rules.separator = find("sep_token", "[SEP]", true);
  rules.padding = find("pad_token", "[PAD]", true);
  find("mask_token", "[MASK]", false);
}

TokenizerRules roberta_rules(const std::string& folder, const JsonValue& model) {
  const BytePairTokenizer tokenizer = BytePairTokenizer::load(folder);
  if (tokenizer.opening().size() != 1 || tokenizer.closing().size() != 1) {
    throw InputError("{}: the post_processor of a RoBERTa's tokenizer must put one marker before a text and one after",
                     printable(folder));
  }
  const OptionalJson padding = model.find("pad_token_id");
  TokenizerRules rules{.first = tokenizer.opening().front(),
                       .separator = tokenizer.closing().front(),
                       .padding = padding ? static_cast<std::int32_t>(padding->count(0, most_vocabulary - 1)) : 1,
                       .byte_pairs = tokenizer};
  const auto words = static_cast<std::int32_t>(model.at("vocab_size").count(1, most_vocabulary));
  for (std::int32_t id = 0; id < words; ++id) rules.texts.push_back(as_utf8(tokenizer.bytes_of(id)));
  return rules;
}

}  // namespace

OptionalJson read_json_if_present(const fs::path& path) {
  std::error_code ignored;
  if (!fs::exists(path, ignored)) return std::nullopt;
  return parse_python_json(read_text_file(path.string(), largest_tokenizer_file));
}

bool flag_or(const OptionalJson& object, std::string_view key, bool fallback) {
  const OptionalJson value = find_in(object, key);
  return value ? value->flag() : fallback;
}

void check_checkpoint_folder(const std::string& folder) {
  std::error_code ignored;
  if (!fs::is_directory(folder, ignored)) throw InputError("the checkpoint {} is not a folder", quote(folder));
}

TokenizerRules read_tokenizer_files(const std::string& folder) {
  check_checkpoint_folder(folder);
  const fs::path root = folder;
  const OptionalJson model = read_json_if_present(root / "config.json");
  if (model && model->text_or("model_type", "") == "roberta") return roberta_rules(folder, *model);
  const OptionalJson config = read_json_if_present(root / "tokenizer_config.json");
  const OptionalJson tokenizer = read_json_if_present(root / "tokenizer.json");
  const fs::path vocabulary = root / (tokenizer ? "tokenizer.json" : "vocab.txt");

  TokenizerRules rules;
  std::error_code ignored;
  if (tokenizer) {
    read_word_piece_model(rules, *tokenizer);
  } else if (fs::exists(vocabulary, ignored)) {
    read_vocabulary_lines(rules, read_text_file(vocabulary.string(), largest_tokenizer_file));
  } else {
    throw InputError("{}: holds neither tokenizer.json nor vocab.txt", printable(folder));
  }
  rules.normalisation = normalisation_of(config, find_in(tokenizer, "normalizer"));
  read_added_tokens(rules, root, tokenizer, config);
  find_special_tokens(rules, config, vocabulary);
  return rules;
}

}  // namespace secdtd
