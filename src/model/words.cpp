#include "model/words.hpp"

#include <utf8proc.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <memory>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

using CodePoint = utf8proc_int32_t;

constexpr CodePoint replacement_character = 0xFFFD;
constexpr CodePoint capital_dotted_i = 0x130;
constexpr CodePoint dot_above = 0x307;

/// Reads the character at `offset` and moves past it.
CodePoint next_character(std::string_view text, std::size_t& offset) {
  CodePoint character = 0;
  const utf8proc_ssize_t bytes = utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(text.data() + offset),
                                                  static_cast<utf8proc_ssize_t>(text.size() - offset), &character);
  if (bytes <= 0) {
    throw InputError("the text is not UTF-8: it has the byte {:#04x} after {}",
                     static_cast<unsigned char>(text[offset]), quote(text.substr(0, offset)));
  }
  offset += static_cast<std::size_t>(bytes);
  return character;
}

void append(std::string& text, CodePoint character) {
  std::array<utf8proc_uint8_t, 4> bytes{};
  text.append(bytes.begin(), bytes.begin() + utf8proc_encode_char(character, bytes.data()));
}

void append_in_lower_case(std::string& text, CodePoint character) {
  append(text, utf8proc_tolower(character));
  // The one letter whose lower case is two characters.
  if (character == capital_dotted_i) append(text, dot_above);
}

bool is_space(CodePoint character) {
  const utf8proc_category_t category = utf8proc_category(character);
  return character == '\t' || character == '\n' || character == '\r' || category == UTF8PROC_CATEGORY_ZS ||
         category == UTF8PROC_CATEGORY_ZL || category == UTF8PROC_CATEGORY_ZP;
}

/// BERT takes the last three for control characters.
bool is_unicode_space(CodePoint character) {
  return is_space(character) || character == '\v' || character == '\f' || character == 0x85;
}

bool is_invisible(CodePoint character) {
  const utf8proc_category_t category = utf8proc_category(character);
  return character == replacement_character || category == UTF8PROC_CATEGORY_CC || category == UTF8PROC_CATEGORY_CF ||
         category == UTF8PROC_CATEGORY_CO;
}

/// To BERT, ASCII symbols such as '$' and '+' are punctuation too.
bool is_punctuation(CodePoint character) {
  const utf8proc_category_t category = utf8proc_category(character);
  const bool is_symbol = category >= UTF8PROC_CATEGORY_SM && category <= UTF8PROC_CATEGORY_SO;
  return (category >= UTF8PROC_CATEGORY_PC && category <= UTF8PROC_CATEGORY_PO) || (is_symbol && character < 0x80);
}

bool is_ideograph(CodePoint character) {
  // Extension E begins at 0x2B820, but the `tokenizers` package leaves out its first 256 characters.
  constexpr std::array<std::pair<CodePoint, CodePoint>, 7> blocks{{{0x3400, 0x4DBF},
                                                                   {0x4E00, 0x9FFF},
                                                                   {0xF900, 0xFAFF},
                                                                   {0x20000, 0x2A6DF},
                                                                   {0x2A700, 0x2B81F},
                                                                   {0x2B920, 0x2CEAF},
                                                                   {0x2F800, 0x2FA1F}}};
  return std::any_of(blocks.begin(), blocks.end(),
                     [&](const auto& block) { return character >= block.first && character <= block.second; });
}

int combining_class(CodePoint character) { return utf8proc_get_property(character)->combining_class; }

/// Unicode's normal form D without its non-spacing marks.
std::vector<CodePoint> without_accents(const std::vector<CodePoint>& characters) {
  std::vector<CodePoint> parts;
  for (const CodePoint character : characters) {
    std::array<CodePoint, 8> buffer{};
    const utf8proc_ssize_t count =
        utf8proc_decompose_char(character, buffer.data(), buffer.size(), UTF8PROC_DECOMPOSE, nullptr);
    require(count > 0 && count <= std::ssize(buffer), "a character decomposes into at most eight");
    parts.insert(parts.end(), buffer.begin(), buffer.begin() + count);
  }
  const auto is_base = [](CodePoint part) { return combining_class(part) == 0; };
  for (auto marks = parts.begin(); (marks = std::find_if_not(marks, parts.end(), is_base)) != parts.end();) {
    const auto end = std::find_if(marks, parts.end(), is_base);
    std::stable_sort(marks, end, [](CodePoint a, CodePoint b) { return combining_class(a) < combining_class(b); });
    marks = end;
  }
  std::erase_if(parts, [](CodePoint part) { return utf8proc_category(part) == UTF8PROC_CATEGORY_MN; });
  return parts;
}

}  // namespace

std::string normalise(std::string_view text, Normalisation rules) {
  std::vector<CodePoint> characters;
  for (std::size_t offset = 0; offset < text.size();) {
    const CodePoint character = next_character(text, offset);
    if (is_space(character)) {
      characters.push_back(' ');
    } else if (rules.split_ideographs && is_ideograph(character)) {
      characters.insert(characters.end(), {' ', character, ' '});
    } else if (!is_invisible(character)) {
      characters.push_back(character);
    }
  }
  if (rules.strip_accents) characters = without_accents(characters);

  std::string normal;
  for (const CodePoint character : characters) (rules.lower_case ? append_in_lower_case : append)(normal, character);
  return normal;
}

std::string in_lower_case(std::string_view text) {
  std::string lowered;
  for (std::size_t offset = 0; offset < text.size();) append_in_lower_case(lowered, next_character(text, offset));
  return lowered;
}

std::vector<std::string_view> split_words(std::string_view text) {
  std::vector<std::string_view> words;
  std::size_t start = 0;
  const auto end_word = [&](std::size_t end) {
    if (end > start) words.push_back(text.substr(start, end - start));
    start = end;
  };
  for (std::size_t offset = 0; offset < text.size();) {
    const std::size_t before = offset;
    const CodePoint character = next_character(text, offset);
    if (character == ' ') {
      end_word(before);
      start = offset;
    } else if (is_punctuation(character)) {
      end_word(before);
      end_word(offset);
    }
  }
  end_word(text.size());
  return words;
}

std::size_t count_characters(std::string_view text) {
  const auto starts_character = [](unsigned char byte) { return (byte & 0xC0) != 0x80; };
  return static_cast<std::size_t>(std::count_if(text.begin(), text.end(), starts_character));
}

void check_utf8(std::string_view text) {
  for (std::size_t offset = 0; offset < text.size();) next_character(text, offset);
}

std::string as_utf8(std::string_view bytes) {
  std::string text;
  while (!bytes.empty()) {
    CodePoint character = 0;
    const utf8proc_ssize_t length =
        utf8proc_iterate(reinterpret_cast<const utf8proc_uint8_t*>(bytes.data()), std::ssize(bytes), &character);
    append(text, length > 0 ? character : replacement_character);
    bytes.remove_prefix(length > 0 ? static_cast<std::size_t>(length) : 1);
  }
  return text;
}

std::string composed(std::string_view text) {
  utf8proc_uint8_t* bytes = nullptr;
  const utf8proc_ssize_t length =
      utf8proc_map(reinterpret_cast<const utf8proc_uint8_t*>(text.data()), std::ssize(text), &bytes,
                   static_cast<utf8proc_option_t>(UTF8PROC_STABLE | UTF8PROC_COMPOSE));
  const std::unique_ptr<utf8proc_uint8_t, decltype(&std::free)> owner(bytes, std::free);
  if (length < 0) throw InputError("{} cannot be normalised: {}", quote(text), utf8proc_errmsg(length));
  return {bytes, bytes + length};
}

std::string_view without_leading_space(std::string_view text) {
  for (std::size_t next = 0; !text.empty() && is_unicode_space(next_character(text, next)); next = 0)
    text.remove_prefix(next);
  return text;
}

std::string_view without_trailing_space(std::string_view text) {
  std::size_t end = 0;
  for (std::size_t offset = 0; offset < text.size();) {
    if (!is_unicode_space(next_character(text, offset))) end = offset;
  }
  return text.substr(0, end);
}

}  // namespace secdtd
