#include "model/byte_pairs/rules.hpp"

#include <algorithm>
#include <array>
#include <filesystem>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "model/words.hpp"

namespace secdtd {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view gpt2_words = R"('s|'t|'re|'ve|'m|'ll|'d| ?\p{L}+| ?\p{N}+| ?[^\s\p{L}\p{N}]+|\s+(?!\S)|\s+)";
constexpr std::string_view only_byte_level = "is not supported: the tokenizer must be byte-level BPE";

/// Files spell each byte as a visible character: as itself if it is one, and else as the next free one from U+0100.
constexpr auto byte_of_character = [] {
  std::array<int, 0x144> bytes{};
  bytes.fill(-1);
  std::size_t next_free = 0x100;
  for (int byte = 0; byte < 256; ++byte) {
    const bool is_visible = (byte > ' ' && byte <= '~') || (byte > 0xa0 && byte != 0xad);
    bytes.at(is_visible ? static_cast<std::size_t>(byte) : next_free++) = byte;
  }
  return bytes;
}();

/// Nothing for a spelling with other characters, which no text can then give.
std::optional<std::string> bytes_of(std::string_view spelling) {
  std::string bytes;
  for (std::size_t at = 0; at < spelling.size(); ++at) {
    std::size_t character = static_cast<unsigned char>(spelling[at]);
    if (character >= 0x80) {
      if (character >= 0xe0 || ++at == spelling.size()) return std::nullopt;
      character = (character & 0x1f) << 6 | (static_cast<unsigned char>(spelling[at]) & 0x3f);
    }
    if (character >= byte_of_character.size() || byte_of_character[character] < 0) return std::nullopt;
    bytes += static_cast<char>(byte_of_character[character]);
  }
  return bytes;
}

void name_token(BytePairRules& rules, std::int32_t id, std::string bytes) {
  const auto index = static_cast<std::size_t>(id);
  if (index >= rules.bytes.size()) rules.bytes.resize(index + 1);
  rules.bytes[index] = std::move(bytes);
}

void read_vocabulary(BytePairRules& rules, const JsonValue& vocabulary) {
  for (const std::string& spelling : vocabulary.keys()) {
    const std::int32_t id = token_id_of(vocabulary.at(spelling));
    const std::optional<std::string> bytes = bytes_of(spelling);
    if (bytes) rules.ids[*bytes] = id;
    name_token(rules, id, bytes.value_or(spelling));
  }
}

std::optional<std::int32_t> find_piece(const BytePairRules& rules, std::string_view spelling) {
  const std::optional<std::string> bytes = bytes_of(spelling);
  const auto found = bytes ? rules.ids.find(*bytes) : rules.ids.end();
  return found == rules.ids.end() ? std::nullopt : std::optional(found->second);
}

/// False unless both pieces and their join are in the vocabulary.
bool add_merge(BytePairRules& rules, std::size_t rank, std::string_view left, std::string_view right) {
  const auto first = find_piece(rules, left);
  const auto second = find_piece(rules, right);
  const auto joined = find_piece(rules, std::string(left).append(right));
  if (!first || !second || !joined) return false;
  rules.merges.insert_or_assign(pair_key(*first, *second), Merge{rank, *joined});
  return true;
}

bool add_merge(BytePairRules& rules, std::size_t rank, std::string_view line) {
  const std::size_t space = line.find(' ');
  return space != std::string_view::npos && add_merge(rules, rank, line.substr(0, space), line.substr(space + 1));
}

void check_model(const JsonValue& model) {
  if (model.text_or("type", "BPE") != "BPE") model.at("type").reject(only_byte_level);
  if (flag_or(model, "byte_fallback", false))
    model.at("byte_fallback").reject(fmt::format("{}, and this is SentencePiece's kind", only_byte_level));
  if (const auto dropout = model.find("dropout"); dropout && !dropout->is_zero()) dropout->reject("is not supported");
  for (const char* key : {"continuing_subword_prefix", "end_of_word_suffix"}) {
    if (!model.text_or(key, "").empty()) model.at(key).reject(only_byte_level);
  }
}

void read_model(BytePairRules& rules, const JsonValue& model) {
  read_vocabulary(rules, model.at("vocab"));
  std::size_t rank = 0;
  for (const JsonValue& merge : model.at("merges").items()) {
    const std::vector<JsonValue> pair = merge.is_text() ? std::vector<JsonValue>{} : merge.items();
    const bool is_known = merge.is_text() ? add_merge(rules, rank, merge.text())
                                          : pair.size() == 2 && add_merge(rules, rank, pair[0].text(), pair[1].text());
    if (!is_known) merge.reject("is not two pieces of the vocabulary that join to a third");
    ++rank;
  }
  rules.prefers_whole_words = flag_or(model, "ignore_merges", false);
  rules.fuses_unknown = flag_or(model, "fuse_unk", false);
  if (const auto unknown = model.find("unk_token")) rules.unknown = find_piece(rules, unknown->text());
}

SplitStep read_split(const JsonValue& step) {
  const JsonValue behaviour = step.at("behavior");
  const bool keeps_only_matches = behaviour.text() == "Removed" && flag_or(step, "invert", false);
  if (behaviour.text() != "Isolated" && !keeps_only_matches)
    behaviour.reject("is not supported: it must be 'Isolated', or 'Removed' with invert");
  const auto expression = step.at("pattern").find("Regex");
  if (!expression) step.at("pattern").reject("is not supported: it must be a 'Regex'");
  return {Pattern(expression->text(), expression->where()), !keeps_only_matches};
}

void read_pre_tokenizer(BytePairRules& rules, const JsonValue& tokenizer) {
  bool has_bytes = false;
  for (const JsonValue& step : steps_of(tokenizer.find("pre_tokenizer"), "pretokenizers")) {
    const JsonValue type = step.at("type");
    if (has_bytes) type.reject("is not supported after 'ByteLevel'");
    if (type.text() == "Split") {
      rules.splits.push_back(read_split(step));
    } else if (type.text() == "Digits") {
      rules.splits.push_back({Pattern(flag_or(step, "individual_digits", false) ? "\\p{N}" : "\\p{N}+", step.where())});
    } else if (type.text() == "ByteLevel") {
      has_bytes = true;
      rules.adds_space = flag_or(step, "add_prefix_space", true);
      if (flag_or(step, "use_regex", true)) rules.word_pattern.emplace(gpt2_words, step.where());
    } else {
      type.reject(fmt::format("{}, split by 'Split', 'Digits' and 'ByteLevel'", only_byte_level));
    }
  }
  if (!has_bytes) throw InputError("{}: a pre_tokenizer without 'ByteLevel' {}", tokenizer.where(), only_byte_level);
}

BytePairRules from_tokenizer_json(const JsonValue& tokenizer) {
  BytePairRules rules;
  check_model(tokenizer.at("model"));
  for (const JsonValue& step : steps_of(tokenizer.find("normalizer"), "normalizers")) {
    if (step.at("type").text() != "NFC") step.at("type").reject("is not supported: a normalizer must be 'NFC'");
    rules.composes = true;
  }
  read_pre_tokenizer(rules, tokenizer);
  read_model(rules, tokenizer.at("model"));
  rules.layout = read_layout(tokenizer);
  return rules;
}

/// The older files hold only pieces and merges. The rest is in the tokenizer's class, of which two are known.
BytePairRules from_older_files(const TokenizerConfig& config, const JsonValue& vocabulary) {
  if (config.kind() != TokenizerClass::gpt2 && config.kind() != TokenizerClass::roberta) {
    throw InputError("{}: is missing; only the tokenizers of GPT-2 and RoBERTa do with vocab.json and merges.txt alone",
                     printable((config.folder() / "tokenizer.json").string()));
  }
  for (const char* key : {"add_bos_token", "add_eos_token"}) {
    if (config.flag(key, false)) config.find(key)->reject("is not supported without a tokenizer.json");
  }
  BytePairRules rules{.word_pattern = Pattern(gpt2_words, vocabulary.where())};
  read_vocabulary(rules, vocabulary);
  const TextFile merges = read_text_file((config.folder() / "merges.txt").string(), largest_tokenizer_file);
  const std::vector<std::string_view> lines = split(merges.text, '\n');
  for (std::size_t line = 0; line < lines.size(); ++line) {
    if (lines[line].empty() || lines[line].starts_with("#version") || add_merge(rules, line, lines[line])) continue;
    throw InputError("{}: line {}: {} is not two pieces of the vocabulary that join to a third", merges.name, line + 1,
                     quote(lines[line]));
  }
  return rules;
}

BytePairRules read_pieces(const TokenizerConfig& config) {
  const fs::path& folder = config.folder();
  if (config.tokenizer_json()) return from_tokenizer_json(*config.tokenizer_json());
  if (const auto vocabulary = read_json_if_present(folder / "vocab.json")) return from_older_files(config, *vocabulary);
  if (is_present(folder / "tokenizer.model"))
    throw InputError("{}: SentencePiece {}", printable((folder / "tokenizer.model").string()), only_byte_level);
  throw InputError("{}: holds neither tokenizer.json nor vocab.json", printable(folder.string()));
}

/// Gives them all, also those that are not to be cut out of a text.
std::vector<AddedToken> add_tokens(BytePairRules& rules, const TokenizerConfig& config) {
  // A spelling that stands for no bytes is held as it is written.
  const auto find_id = [&](const std::string& text) -> std::optional<std::int32_t> {
    if (bytes_of(text)) return find_piece(rules, text);
    const auto found = std::find(rules.bytes.begin(), rules.bytes.end(), text);
    if (found == rules.bytes.end() || rules.ids.contains(text)) return std::nullopt;
    return static_cast<std::int32_t>(found - rules.bytes.begin());
  };
  std::vector<AddedToken> all = config.added_tokens(find_id, rules.bytes.size());
  const bool splits_special = config.flag("split_special_tokens", false);
  for (AddedToken token : all) {
    name_token(rules, token.id, token.text);
    if (token.is_normalised) token.text = normalised(token.text, rules);
    if (token.is_special && splits_special) continue;
    (token.is_normalised ? rules.normalised_tokens : rules.verbatim_tokens).push_back(std::move(token));
  }
  return all;
}

}  // namespace

BytePairRules read_byte_pair_files(const TokenizerConfig& config) {
  BytePairRules rules = read_pieces(config);
  rules.lower_case = config.text().lower_case;
  const std::vector<AddedToken> added = add_tokens(rules, config);
  if (config.kind() != TokenizerClass::generic && config.find("add_prefix_space"))
    rules.adds_space = config.flag("add_prefix_space", false);
  if (config.kind() == TokenizerClass::roberta) {
    const auto marker = [&](std::string_view key) {
      const auto token = std::ranges::find(added, config.special(key), &AddedToken::text);
      if (token == added.end()) throw InputError("{}: the {} is missing", printable(config.folder().string()), key);
      return token->id;
    };
    rules.layout = roberta_layout(marker("cls_token"), marker("sep_token"));
  }
  bool is_after_text = false;
  for (const LayoutSlot& slot : rules.layout.single) {
    if (slot.marker) (is_after_text ? rules.closing : rules.opening).push_back(*slot.marker);
    is_after_text = is_after_text || !slot.marker;
  }
  return rules;
}

std::string normalised(std::string_view text, const BytePairRules& rules) {
  const std::string cased = rules.lower_case ? in_lower_case(text) : std::string(text);
  return rules.composes ? composed(cased) : cased;
}

}  // namespace secdtd
