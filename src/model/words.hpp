#pragma once

#include <cstddef>
#include <string>
#include <string_view>
#include <vector>

// The steps of a tokenizer that come before the vocabulary.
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

/// Throws InputError unless `text` is UTF-8.
void check_utf8(std::string_view text);
/// With U+FFFD for each byte that is part of no character.
std::string as_utf8(std::string_view bytes);

/// UTF-8 text with each character in lower case.
std::string in_lower_case(std::string_view text);

/// UTF-8 text in Unicode's normal form C (NFC).
std::string composed(std::string_view text);

/// UTF-8 text without what Unicode counts as white space at one end.
std::string_view without_leading_space(std::string_view text);
std::string_view without_trailing_space(std::string_view text);

}  // namespace secdtd
