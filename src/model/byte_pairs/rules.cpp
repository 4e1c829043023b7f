#include "model/byte_pairs/rules.hpp"

#include <array>
#include <filesystem>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/tokenizer_files.hpp"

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

std::int32_t id_of(const JsonValue& value) { return static_cast<std::int32_t>(value.count(0, most_vocabulary - 1)); }

void name_token(BytePairRules& rules, std::int32_t id, std::string bytes) {
  const auto index = static_cast<std::size_t>(id);
  if (index >= rules.bytes.size()) rules.bytes.resize(index + 1);
  rules.bytes[index] = std::move(bytes);
}

void read_vocabulary(BytePairRules& rules, const JsonValue& vocabulary) {
  for (const std::string& spelling : vocabulary.keys()) {
    const std::int32_t id = id_of(vocabulary.at(spelling));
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

/// A part of tokenizer.json, or the parts of a sequence of them.
std::vector<JsonValue> steps_of(const std::optional<JsonValue>& part, std::string_view list_key) {
  if (!part) return {};
  if (part->at("type").text() != "Sequence") return {*part};
  std::vector<JsonValue> steps;
  for (const JsonValue& item : part->at(list_key).items()) {
    for (JsonValue& step : steps_of(item, list_key)) steps.push_back(std::move(step));
  }
  return steps;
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

void read_template(BytePairRules& rules, const JsonValue& step) {
  std::vector<std::int32_t> before;
  bool is_after_text = false;
  for (const JsonValue& item : step.at("single").items()) {
    const auto marker = item.find("SpecialToken");
    if (!marker) {
      if (is_after_text) item.reject("is not supported: the template holds the text twice");
      is_after_text = true;
      continue;
    }
    for (const JsonValue& id : step.at("special_tokens").at(marker->at("id").text()).at("ids").items())
      (is_after_text ? rules.closing : before).push_back(id_of(id));
  }
  rules.opening.insert(rules.opening.begin(), before.begin(), before.end());
}

void read_post_processor(BytePairRules& rules, const JsonValue& tokenizer) {
  for (const JsonValue& step : steps_of(tokenizer.find("post_processor"), "processors")) {
    const JsonValue type = step.at("type");
    const auto marker = [&](std::string_view key) {
      const std::vector<JsonValue> pair = step.at(key).items();
      if (pair.size() != 2) step.at(key).reject("is not a token and its id");
      return id_of(pair[1]);
    };
    if (type.text() == "TemplateProcessing") {
      read_template(rules, step);
    } else if (type.text() == "RobertaProcessing") {
      rules.opening.insert(rules.opening.begin(), marker("cls"));
      rules.closing.push_back(marker("sep"));
    } else if (type.text() != "ByteLevel") {
      type.reject("is not supported: it must be 'ByteLevel', 'TemplateProcessing' or 'RobertaProcessing'");
    }
  }
}

void add_token(BytePairRules& rules, AddedToken token, bool is_normalised) {
  name_token(rules, token.id, token.text);
  if (is_normalised && rules.composes) token.text = composed(token.text);
  if (!token.text.empty())
    (is_normalised ? rules.normalised_tokens : rules.verbatim_tokens).push_back(std::move(token));
}

void add_described_token(BytePairRules& rules, std::int32_t id, const JsonValue& token) {
  if (flag_or(token, "single_word", false)) token.at("single_word").reject("is not supported");
  add_token(rules, {token.at("content").text(), id, flag_or(token, "lstrip", false), flag_or(token, "rstrip", false)},
            flag_or(token, "normalized", !flag_or(token, "special", false)));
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
  read_post_processor(rules, tokenizer);
  if (const auto added = tokenizer.find("added_tokens")) {
    for (const JsonValue& token : added->items()) add_described_token(rules, id_of(token.at("id")), token);
  }
  return rules;
}

/// The older files hold only pieces and merges. The rest is in the tokenizer's class, which is known for two families.
BytePairRules from_older_files(const fs::path& folder, const JsonValue& vocabulary) {
  const auto config = read_json_if_present(folder / "tokenizer_config.json");
  const auto model = read_json_if_present(folder / "config.json");
  const std::string family = model ? model->text_or("model_type", "") : "";
  if (family != "gpt2" && family != "roberta") {
    throw InputError("{}: is missing; vocab.json and merges.txt do without it only for 'gpt2' and 'roberta', not {}",
                     printable((folder / "tokenizer.json").string()), quote(family));
  }
  const std::string own_class = family == "gpt2" ? "GPT2Tokenizer" : "RobertaTokenizer";
  if (config && !config->text_or("tokenizer_class", own_class).starts_with(own_class))
    config->at("tokenizer_class").reject("is not supported without a tokenizer.json");
  if (flag_or(config, "add_bos_token", false))
    config->at("add_bos_token").reject("is not supported without a tokenizer.json");

  BytePairRules rules{.adds_space = flag_or(config, "add_prefix_space", false),
                      .word_pattern = Pattern(gpt2_words, vocabulary.where())};
  read_vocabulary(rules, vocabulary);
  const TextFile merges = read_text_file((folder / "merges.txt").string(), largest_tokenizer_file);
  const std::vector<std::string_view> lines = split(merges.text, '\n');
  for (std::size_t line = 0; line < lines.size(); ++line) {
    if (lines[line].empty() || lines[line].starts_with("#version") || add_merge(rules, line, lines[line])) continue;
    throw InputError("{}: line {}: {} is not two pieces of the vocabulary that join to a third", merges.name, line + 1,
                     quote(lines[line]));
  }
  if (family == "roberta") {
    rules.opening = {id_of(vocabulary.at("<s>"))};
    rules.closing = {id_of(vocabulary.at("</s>"))};
  }
  if (const auto by_id = config ? config->find("added_tokens_decoder") : std::nullopt) {
    for (const std::string& id : by_id->keys()) {
      add_described_token(rules, static_cast<std::int32_t>(parse_count(id, by_id->where(), 0, most_vocabulary - 1)),
                          by_id->at(id));
    }
    return rules;
  }
  for (const std::string text : {"<|endoftext|>", "<s>", "</s>", "<pad>", "<unk>", "<mask>"}) {
    if (const auto id = vocabulary.find(text)) add_token(rules, {text, id_of(*id), text == "<mask>"}, false);
  }
  if (const auto by_text = read_json_if_present(folder / "added_tokens.json")) {
    for (const std::string& text : by_text->keys()) add_token(rules, {text, id_of(by_text->at(text))}, true);
  }
  return rules;
}

}  // namespace

BytePairRules read_byte_pair_files(const std::string& folder) {
  check_checkpoint_folder(folder);
  const fs::path root = folder;
  if (const auto tokenizer = read_json_if_present(root / "tokenizer.json")) return from_tokenizer_json(*tokenizer);
  if (const auto vocabulary = read_json_if_present(root / "vocab.json")) return from_older_files(root, *vocabulary);
  std::error_code ignored;
  if (fs::exists(root / "tokenizer.model", ignored))
    throw InputError("{}: SentencePiece {}", printable((root / "tokenizer.model").string()), only_byte_level);
  throw InputError("{}: holds neither tokenizer.json nor vocab.json", printable(folder));
}

}  // namespace secdtd
