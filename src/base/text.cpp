#include "base/text.hpp"

#include <algorithm>
#include <numeric>

namespace secdtd {
namespace {

constexpr std::size_t longest_quote = 80;

std::size_t edit_distance(std::string_view a, std::string_view b) {
  std::vector<std::size_t> row(b.size() + 1);
  std::iota(row.begin(), row.end(), 0);
  for (const char letter : a) {
    std::size_t diagonal = row[0]++;
    for (std::size_t j = 1; j < row.size(); ++j) {
      const std::size_t replaced = diagonal + (letter == b[j - 1] ? 0 : 1);
      diagonal = row[j];
      row[j] = std::min({replaced, row[j] + 1, row[j - 1] + 1});
    }
  }
  return row.back();
}

}  // namespace

std::string_view trim(std::string_view text) {
  constexpr std::string_view blanks = " \t\r\n";
  const std::size_t first = text.find_first_not_of(blanks);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(blanks) - first + 1);
}

std::string lower_case(std::string_view text) {
  std::string lowered(text);
  for (char& letter : lowered) {
    if (letter >= 'A' && letter <= 'Z') letter = static_cast<char>(letter - 'A' + 'a');
  }
  return lowered;
}

std::vector<std::string_view> split(std::string_view text, char separator) {
  std::vector<std::string_view> pieces;
  for (std::size_t end = text.find(separator); end != std::string_view::npos; end = text.find(separator)) {
    pieces.push_back(trim(text.substr(0, end)));
    text.remove_prefix(end + 1);
  }
  pieces.push_back(trim(text));
  return pieces;
}

std::string join(std::span<const std::string> items, std::string_view separator) {
  std::string joined;
  for (std::size_t i = 0; i < items.size(); ++i) {
    if (i > 0) joined += separator;
    joined += items[i];
  }
  return joined;
}

std::string printable(std::string_view text) {
  std::string safe(text);
  std::replace_if(
      safe.begin(), safe.end(), [](unsigned char letter) { return letter < 0x20 || letter == 0x7f; }, '?');
  return safe;
}

std::string quote(std::string_view text) {
  std::string quoted = "'";
  quoted += printable(text.substr(0, longest_quote));
  quoted += text.size() > longest_quote ? "...'" : "'";
  return quoted;
}

std::string suggestion(std::string_view word, std::span<const std::string> candidates) {
  const std::string lowered = lower_case(word.substr(0, longest_quote));
  std::size_t best = lowered.size() / 3 + 2;
  std::string hint;
  for (const std::string& candidate : candidates) {
    const std::size_t distance = edit_distance(lowered, candidate);
    if (distance < best && distance < candidate.size()) {
      best = distance;
      hint = " (did you mean '" + candidate + "'?)";
    }
  }
  return hint;
}

}  // namespace secdtd
