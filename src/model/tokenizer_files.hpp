#pragma once

#include <cstddef>
#include <cstdint>
#include <filesystem>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "base/json_document.hpp"
#include "model/byte_pairs/tokenizer.hpp"
#include "model/words.hpp"

namespace secdtd {

inline constexpr std::size_t most_vocabulary = 4'000'000;
inline constexpr Bytes largest_tokenizer_file{64'000'000};

/// A token that is cut out of the text wherever it occurs, even within a word: "[MASK]", or one added for fine-tuning.
struct WholeToken {
  std::string text;
  std::int32_t id = 0;
};

/// What a checkpoint's tokenizer files say.
struct TokenizerRules {
  Normalisation normalisation;
  std::vector<std::string> texts;                     ///< by id
  std::unordered_map<std::string, std::int32_t> ids;  ///< of the word pieces
  std::string continuation = "##";                    ///< marks a piece that does not start a word
  std::size_t longest_word = 100;                     ///< in characters; a longer word is unknown
  std::vector<WholeToken> verbatim_tokens;            ///< sought in the text as given
  std::vector<WholeToken> normalised_tokens;          ///< sought in the normalised text
  std::int32_t unknown = 0;
  std::int32_t first = 0;
  std::int32_t separator = 0;
  std::int32_t padding = 0;
  std::optional<BytePairTokenizer> byte_pairs;  ///< RoBERTa's, in place of the word pieces
};

std::optional<JsonValue> read_json_if_present(const std::filesystem::path& path);
bool flag_or(const std::optional<JsonValue>& object, std::string_view key, bool fallback);

/// Throws InputError unless `folder` is one.
void check_checkpoint_folder(const std::string& folder);

/// Reads tokenizer.json, or else vocab.txt. Settings in tokenizer_config.json come first. A RoBERTa's tokenizer is
/// byte-level BPE. Throws InputError.
TokenizerRules read_tokenizer_files(const std::string& folder);

}  // namespace secdtd
