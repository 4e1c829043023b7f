#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

// The steps of BERT's tokenizer that come before the vocabulary.
namespace secdtd {

struct Normalisation {
  bool lower_case = true;
  bool strip_accents = true;
  bool split_ideographs = true;  ///< every CJK ideograph is a word
};

/// Removes control characters, turns all white space into ' ' and applies `rules`. Throws InputError unless `text` is
/// UTF-8.
std::string normalise(std::string_view text, Normalisation rules);

/// The words of normalised text. Every punctuation mark is a word of its own.
std::vector<std::string_view> split_words(std::string_view text);

/// The code points in UTF-8 text.
std::size_t count_characters(std::string_view text);

}  // namespace secdtd
