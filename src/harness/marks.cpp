#include "harness/marks.hpp"

#include <regex>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd::harness {
namespace {

/// std::regex recurses for each character, so a long line or pattern would overflow the stack.
constexpr std::size_t longest_text = 1000;

}  // namespace

struct Marks::Pattern {
  std::regex expression;
};

Marks::Marks(const std::string& pattern, std::string_view field) {
  if (pattern.empty() || pattern.size() > longest_text)
    throw InputError("{}: {} must have 1 to {} characters", field, quote(pattern), longest_text);
  try {
    pattern_ = std::make_shared<Pattern>(Pattern{std::regex(pattern)});
  } catch (const std::regex_error& error) {
    throw InputError("{}: {} is not a regular expression: {}", field, quote(pattern), error.what());
  }
}

std::optional<std::string> Marks::stage_started_by(Party party, std::string_view line) {
  const std::string text(line.substr(0, longest_text));
  std::smatch match;
  if (!std::regex_search(text, match, pattern_->expression)) return std::nullopt;
  std::string name = printable(trim(match.str(match.size() > 1 && match[1].matched ? 1 : 0)));
  if (name.empty()) return std::nullopt;
  PerParty<std::size_t>& times = times_printed_[name];
  if (++times[party] <= times[peer_of(party)]) return std::nullopt;
  return name;
}

}  // namespace secdtd::harness
