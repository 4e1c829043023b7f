#pragma once

#include <bitset>

#include "model/tokenizer_config.hpp"
#include "model/words.hpp"

namespace secdtd {

/// Appends the ids of the added tokens in `text`, and lets `append_between` handle the stretches around them.
template <typename Action>
void cut_at_tokens(std::string_view text, const std::vector<AddedToken>& tokens, std::vector<std::int32_t>& ids,
                   const Action& append_between) {
  std::bitset<256> first_bytes;
  for (const AddedToken& token : tokens) first_bytes.set(static_cast<unsigned char>(token.text.front()));
  for (std::size_t at = 0; at < text.size();) {
    const AddedToken* longest = nullptr;
    for (std::size_t i = 0; i < tokens.size() && first_bytes[static_cast<unsigned char>(text[at])]; ++i) {
      const bool is_longer = longest == nullptr || tokens[i].text.size() > longest->text.size();
      if (is_longer && text.substr(at).starts_with(tokens[i].text)) longest = &tokens[i];
    }
    if (longest == nullptr) {
      ++at;
      continue;
    }
    std::string_view before = text.substr(0, at);
    if (longest->takes_space_before) before = without_trailing_space(before);
    if (!before.empty()) append_between(before);
    ids.push_back(longest->id);
    text.remove_prefix(at + longest->text.size());
    if (longest->takes_space_after) text = without_leading_space(text);
    at = 0;
  }
  if (!text.empty()) append_between(text);
}

}  // namespace secdtd
