#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "model/byte_pairs/pattern.hpp"
#include "model/tokenizer_config.hpp"

namespace secdtd {

/// One step from a text to its words, applied to each piece that the step before it left.
struct SplitStep {
  Pattern pattern;
  bool keeps_gaps = true;
};

struct Merge {
  std::size_t rank;  ///< the lowest goes first
  std::int32_t id;
};

/// What the files of a byte-level BPE tokenizer say. Pieces are held as the bytes that they stand for.
struct BytePairRules {
  bool lower_case = false;
  bool composes = false;                      ///< Unicode's normal form C
  std::vector<AddedToken> verbatim_tokens;    ///< sought in the text as given
  std::vector<AddedToken> normalised_tokens;  ///< sought in what is left, once it is normalised
  std::vector<SplitStep> splits;
  bool adds_space = false;              ///< before each piece that `splits` leave
  std::optional<Pattern> word_pattern;  ///< GPT-2's, which comes after that
  std::vector<std::string> bytes;       ///< by id
  std::unordered_map<std::string, std::int32_t> ids;
  std::unordered_map<std::uint64_t, Merge> merges;  ///< by `pair_key`
  bool prefers_whole_words = false;                 ///< a word that is a piece is not built from merges
  std::optional<std::int32_t> unknown;              ///< for a byte without a piece, which is otherwise left out
  bool fuses_unknown = false;
  TextLayout layout;
  std::vector<std::int32_t> opening;  ///< the layout's markers before a single text
  std::vector<std::int32_t> closing;
};

constexpr std::uint64_t pair_key(std::int32_t left, std::int32_t right) {
  return static_cast<std::uint64_t>(left) << 32 | static_cast<std::uint32_t>(right);
}

/// Reads tokenizer.json, or else vocab.json and merges.txt. Throws InputError for any other kind of tokenizer.
BytePairRules read_byte_pair_files(const TokenizerConfig& config);

/// The text in which words and normalised tokens are sought.
std::string normalised(std::string_view text, const BytePairRules& rules);

}  // namespace secdtd
