#include "model/tokenizer.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "model/cut_at_tokens.hpp"
#include "model/tokenizer_files.hpp"
#include "model/words.hpp"

namespace secdtd {
namespace {

using Ids = std::vector<std::int32_t>;

/// Takes the longest known piece again and again. A word that cannot be spelt to its end is one unknown token.
Ids spell(std::string_view word, const TokenizerRules& rules) {
  if (count_characters(word) > rules.longest_word) return {rules.unknown};
  Ids ids;
  while (!word.empty()) {
    std::string piece = ids.empty() ? "" : rules.continuation;
    const std::size_t marker = piece.size();
    piece += word;
    // A piece that ends within a character is not UTF-8, so it matches nothing.
    while (piece.size() > marker && !rules.ids.contains(piece)) piece.pop_back();
    if (piece.size() == marker) return {rules.unknown};
    ids.push_back(rules.ids.at(piece));
    word.remove_prefix(piece.size() - marker);
  }
  return ids;
}

Ids ids_of(std::string_view text, const TokenizerRules& rules) {
  if (rules.byte_pairs) return rules.byte_pairs->ids_of(text);
  Ids ids;
  const auto append_words = [&](std::string_view normal) {
    for (const std::string_view word : split_words(normal)) {
      for (const std::int32_t id : spell(word, rules)) ids.push_back(id);
    }
  };
  cut_at_tokens(text, rules.verbatim_tokens, ids, [&](std::string_view stretch) {
    cut_at_tokens(normalise(stretch, rules.normalisation), rules.normalised_tokens, ids, append_words);
  });
  return ids;
}

/// The shorter text may fill half the room, and the longer gets the rest. Of two equals, the second counts as longer.
void cut_longest_first(Ids& first, Ids& second, std::size_t room, bool cuts_start) {
  const auto cut = [&](Ids& ids, std::size_t size) {
    if (cuts_start) ids.erase(ids.begin(), ids.end() - static_cast<std::ptrdiff_t>(size));
    ids.resize(size);
  };
  Ids& shorter = first.size() <= second.size() ? first : second;
  Ids& longer = first.size() <= second.size() ? second : first;
  cut(shorter, std::min(shorter.size(), room / 2));
  cut(longer, room - shorter.size());
}

}  // namespace

std::vector<bool> EncodedText::valid() const {
  std::vector<bool> flags(real_tokens, true);
  flags.resize(ids.size(), false);
  return flags;
}

Tokenizer Tokenizer::load(const std::string& folder) {
  return Tokenizer(std::make_shared<const TokenizerRules>(read_tokenizer_files(folder)));
}

EncodedText Tokenizer::encode(std::string_view text, std::optional<std::string_view> pair, std::size_t tokens) const {
  const std::size_t markers = this->markers(pair.has_value());
  const std::size_t length = std::min(tokens, rules_->text.longest);
  if (length < markers) {
    throw InputError("a length of {} is too short: the markers of {} alone take {} tokens", length,
                     pair ? "a pair" : "a text", markers);
  }
  Ids first = ids_of(rules_->text.prompt + std::string(text), *rules_);
  Ids second = ids_of(pair.value_or(""), *rules_);
  EncodedText encoded{.truncated = first.size() + second.size() > length - markers};
  if (encoded.truncated) cut_longest_first(first, second, length - markers, rules_->cuts_start);

  for (const LayoutSlot& slot : pair ? rules_->layout.pair : rules_->layout.single) {
    const Ids& own_text = slot.is_second_text ? second : first;
    const Ids ids = slot.marker ? Ids{*slot.marker} : own_text;
    encoded.ids.insert(encoded.ids.end(), ids.begin(), ids.end());
    encoded.segments.resize(encoded.ids.size(), slot.segment);
  }
  if (encoded.ids.empty())
    throw InputError("the text {} has no tokens, and the tokenizer adds no markers", quote(text));
  encoded.real_tokens = encoded.ids.size();
  encoded.ids.resize(tokens, rules_->padding);
  encoded.segments.resize(tokens, 0);
  return encoded;
}

std::size_t Tokenizer::markers(bool is_pair) const {
  return is_pair ? rules_->layout.pair.size() - 2 : rules_->layout.single.size() - 1;
}

std::string_view Tokenizer::token_text(std::int32_t id) const {
  if (id < 0 || id >= std::ssize(rules_->texts)) {
    throw InputError("the token id {} is outside the vocabulary of {}", id, rules_->texts.size());
  }
  return rules_->texts[static_cast<std::size_t>(id)];
}

}  // namespace secdtd
