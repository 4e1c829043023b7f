#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "model/byte_pairs/tokenizer.hpp"
#include "model/tokenizer_config.hpp"
#include "model/words.hpp"

namespace secdtd {

/// What an encoder's tokenizer files say.
struct TokenizerRules {
  Normalisation normalisation;
  std::vector<std::string> texts;                     ///< by id
  std::unordered_map<std::string, std::int32_t> ids;  ///< of the word pieces
  std::string continuation = "##";                    ///< marks a piece that does not start a word
  std::size_t longest_word = 100;                     ///< in characters; a longer word is unknown
  std::vector<AddedToken> verbatim_tokens;            ///< sought in the text as given
  std::vector<AddedToken> normalised_tokens;          ///< sought in the normalised text
  std::int32_t unknown = 0;
  std::int32_t padding = 0;
  std::optional<BytePairTokenizer> byte_pairs;  ///< RoBERTa's, in place of the word pieces
  TextLayout layout;
  TextSettings text;
  bool cuts_start = false;  ///< a text that is too long loses its first tokens, and not its last

  /// All but the vocabulary, as a text that is equal for equal settings.
  [[nodiscard]] std::string settings() const;
};

/// Reads WordPiece from tokenizer.json or else vocab.txt, or byte-level BPE. Throws InputError.
TokenizerRules read_tokenizer_files(const std::string& checkpoint);

/// Whether the checkpoint holds a vocabulary in any of the files for one.
bool has_tokenizer_files(const std::string& checkpoint);

}  // namespace secdtd
