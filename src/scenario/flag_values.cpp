#include "scenario/flag_values.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <set>
#include <utility>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

constexpr std::size_t most_values = 1'000'000;

std::vector<std::string> items_of(const FlagValues& values, const ListedFlag& flag) {
  std::vector<std::string> items;
  if (flag.most > 0) {
    for (const std::size_t count : parse_counts(values, flag.name, flag.least, flag.most))
      items.push_back(std::to_string(count));
  } else {
    const std::string text = values.text(flag.name);
    for (const std::string_view item : split(text, flag.separator)) items.emplace_back(item);
  }
  return items;
}

/// In the order of their first occurrence.
template <typename Number>
std::vector<Number> distinct(std::vector<Number> numbers) {
  std::set<Number> seen;
  std::erase_if(numbers, [&](Number number) { return !seen.insert(number).second; });
  return numbers;
}

}  // namespace

FlagValues::FlagValues(Texts given, Texts fallbacks, Spelling spelling)
    : given_(std::move(given)), fallbacks_(std::move(fallbacks)), spelling_(spelling) {}

std::string FlagValues::text(const std::string& flag) const {
  if (has(flag)) return given_.at(flag);
  if (!fallbacks_.contains(flag)) throw InputError("{} is needed; --help has examples", field(flag));
  return fallbacks_.at(flag);
}

std::string FlagValues::text_or(const std::string& flag, const std::string& otherwise) const {
  return has(flag) || fallbacks_.contains(flag) ? text(flag) : otherwise;
}

std::size_t FlagValues::count(const std::string& flag, std::size_t least, std::size_t most) const {
  return parse_count(text(flag), field(flag), least, most);
}

double FlagValues::number(const std::string& flag, double least, double most) const {
  const double value = parse_number(text(flag), field(flag));
  if (value < least || value > most)
    throw InputError("{}: {} is not from {} to {}", field(flag), quote(text(flag)), least, most);
  return value;
}

std::optional<std::uint64_t> FlagValues::seed() const {
  return has("--seed") ? std::optional(count("--seed", 0, std::numeric_limits<std::uint64_t>::max())) : std::nullopt;
}

std::string FlagValues::field(const std::string& flag) const {
  if (spelling_ == Spelling::flag) return flag;
  std::string keyword = flag.substr(2);
  std::replace(keyword.begin(), keyword.end(), '-', '_');
  return keyword;
}

void FlagValues::forbid(const std::vector<std::string>& flags, std::string_view why) const {
  for (const std::string& flag : flags) {
    if (has(flag)) throw InputError("{} does not apply {}", field(flag), why);
  }
}

FlagValues FlagValues::with(const std::string& flag, std::string value) const {
  FlagValues changed = *this;
  changed.given_[flag] = std::move(value);
  return changed;
}

FlagValues FlagValues::without(const std::string& flag) const {
  FlagValues changed = *this;
  changed.given_.erase(flag);
  return changed;
}

std::vector<double> parse_values(const FlagValues& values, const std::string& flag,
                                 const std::function<double(std::string_view)>& parse) {
  const std::string text = values.text(flag);
  const std::string field = values.field(flag);
  std::vector<double> numbers;
  for (const std::string_view item : split(text, ',')) {
    const std::size_t dots = item.find("..");
    if (dots == std::string_view::npos) {
      numbers.push_back(parse(item));
      continue;
    }
    const std::size_t colon = item.find(':', dots);
    if (colon == std::string_view::npos)
      throw InputError("{}: {} needs a number of values, as in A..B:20", field, quote(item));
    const double first = parse(item.substr(0, dots));
    const double last = parse(item.substr(dots + 2, colon - dots - 2));
    const std::size_t count = parse_count(item.substr(colon + 1), field + ": the number of values", 1, most_values);
    if (first <= 0 || last <= 0)
      throw InputError("{}: {} is on a log scale, so both ends must be above 0", field, quote(item));
    if (numbers.size() + count > most_values)
      throw InputError("{}: has more than the limit of {} values", field, most_values);
    numbers.push_back(first);
    for (std::size_t i = 1; i < count; ++i) {
      const double value = first * std::pow(last / first, static_cast<double>(i) / static_cast<double>(count - 1));
      // To twelve digits, so that the middle of 10..1000 is 100.
      numbers.push_back(i + 1 == count ? last : to_number(fmt::format("{:.12g}", value)).value());
    }
  }
  return distinct(std::move(numbers));
}

std::vector<std::size_t> parse_counts(const FlagValues& values, const std::string& flag, std::size_t least,
                                      std::size_t most) {
  const auto parse = [&](std::string_view text) {
    return static_cast<double>(parse_count(text, values.field(flag), least, most));
  };
  std::vector<std::size_t> counts;
  for (const double value : parse_values(values, flag, parse))
    counts.push_back(static_cast<std::size_t>(std::llround(value)));
  // Neighbours in a short range round to the same whole number.
  return distinct(std::move(counts));
}

std::vector<FlagValues> combinations_of(const FlagValues& values, const std::vector<ListedFlag>& flags,
                                        std::size_t most) {
  std::vector<FlagValues> combinations{values};
  for (const ListedFlag& flag : flags) {
    if (!values.has(flag.name)) continue;
    const std::vector<std::string> items = items_of(values, flag);
    if (combinations.size() * items.size() > most)
      throw InputError("{}: the lists make more than {} combinations", values.field(flag.name), most);
    for (const FlagValues& shorter : std::exchange(combinations, {})) {
      for (const std::string& item : items) combinations.push_back(shorter.with(flag.name, item));
    }
  }
  return combinations;
}

}  // namespace secdtd
