#include "base/written_number.hpp"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

constexpr std::string_view digits = "0123456789";
constexpr std::size_t none = std::string_view::npos;

constexpr auto plain_signs = std::to_array<std::pair<std::string_view, char>>({
    {"\u2212", '-'},   // minus sign
    {"\u2013", '-'},   // en dash
    {"\u00a0", ' '},   // no-break space
    {"\u2009", ' '},   // thin space
    {"\u202f", ' '},   // narrow no-break space
    {"\u2019", '\''},  // the apostrophe of Swiss thousands
});

/// Nothing unless one sign parts the digits into groups of three.
std::optional<std::string> without_groups(std::string_view whole) {
  const std::size_t first = whole.find_first_not_of(digits);
  if (first == none) return std::string(whole);
  if (first == 0 || first > 3 || whole.front() == '0') return std::nullopt;
  std::string plain(whole.substr(0, first));
  for (std::size_t at = first; at < whole.size(); at += 4) {
    const std::string_view group = whole.substr(at + 1, 3);
    if (whole[at] != whole[first] || group.size() < 3 || group.find_first_not_of(digits) != none) return std::nullopt;
    plain += group;
  }
  return plain;
}

}  // namespace

std::string with_plain_signs(std::string_view text) {
  // U+FF01 to U+FF3F are ASCII's '!' to '_' at full width, and differ only in their last byte.
  constexpr std::string_view full_width = "\xEF\xBC";
  constexpr unsigned char full_width_offset = 0x60;
  std::string plain;
  while (!text.empty()) {
    const auto* sign = std::find_if(plain_signs.begin(), plain_signs.end(),
                                    [&](const auto& each) { return text.starts_with(each.first); });
    if (sign != plain_signs.end()) {
      plain += sign->second;
      text.remove_prefix(sign->first.size());
    } else if (text.starts_with(full_width) && text.size() > 2) {
      plain += static_cast<char>(static_cast<unsigned char>(text[2]) - full_width_offset);
      text.remove_prefix(3);
    } else {
      plain += text.front();
      text.remove_prefix(1);
    }
  }
  return plain;
}

std::optional<WrittenNumber> read_number(std::string_view text, DecimalMark mark) {
  const std::string plain = with_plain_signs(text);
  std::string_view rest = trim(plain);
  std::string usual = rest.starts_with('-') ? "-" : "";
  if (rest.starts_with('-') || rest.starts_with('+')) rest.remove_prefix(1);
  std::string_view figures = rest.substr(0, rest.find_first_not_of("0123456789.,' "));
  figures = figures.substr(0, figures.find_last_not_of(' ') + 1);
  if (figures.find_first_of(digits) == none) return std::nullopt;

  const std::size_t at_mark = figures.find(mark == DecimalMark::point ? '.' : ',');
  const std::optional<std::string> whole = without_groups(figures.substr(0, at_mark));
  const std::string_view fraction = at_mark == none ? "" : figures.substr(at_mark + 1);
  if (!whole || fraction.find_first_not_of(digits) != none) return std::nullopt;
  usual.append(*whole).append(".").append(fraction).append(rest.substr(figures.size()));

  WrittenNumber number;
  const auto read = std::from_chars(usual.data(), usual.data() + usual.size(), number.value);
  if (read.ec != std::errc{} || !std::isfinite(number.value)) return std::nullopt;
  number.unit = trim(std::string_view(usual).substr(static_cast<std::size_t>(read.ptr - usual.data())));
  return number;
}

std::optional<DecimalMark> mark_shown_by(std::string_view text) {
  const bool by_point = read_number(text, DecimalMark::point).has_value();
  if (by_point == read_number(text, DecimalMark::comma).has_value()) return std::nullopt;
  return by_point ? DecimalMark::point : DecimalMark::comma;
}

void MarksShown::add(std::string_view text) {
  if (const auto mark = mark_shown_by(text)) (*mark == DecimalMark::point ? point_ : comma_) = true;
}

std::optional<DecimalMark> MarksShown::only() const {
  if (point_ == comma_) return std::nullopt;
  return point_ ? DecimalMark::point : DecimalMark::comma;
}

std::optional<WrittenNumber> read_number(std::string_view text, std::optional<DecimalMark> usual,
                                         std::string_view field) {
  std::optional<WrittenNumber> by_point = read_number(text, DecimalMark::point);
  std::optional<WrittenNumber> by_comma = read_number(text, DecimalMark::comma);
  if (!by_comma || by_point == by_comma) return by_point;
  if (!by_point || usual == DecimalMark::comma) return by_comma;
  // The reading with a decimal mark is the smaller one.
  if (usual || std::abs(by_point->value) < std::abs(by_comma->value)) return by_point;
  throw InputError("{}: {} may be {} or {}; write it with a decimal point and no commas", field, quote(text),
                   by_point->value, by_comma->value);
}

}  // namespace secdtd
