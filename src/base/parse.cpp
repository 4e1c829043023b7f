#include "base/parse.hpp"

#include <charconv>
#include <cmath>
#include <initializer_list>
#include <vector>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "base/written_number.hpp"

namespace secdtd {
namespace {

struct Unit {
  std::string_view name;  // in lower case
  double size;
};

WrittenNumber split_quantity(std::string_view text, std::string_view field, std::string_view example) {
  // A decimal comma is not taken here, since on a command line "1,5ms" is more likely a list.
  const std::optional<WrittenNumber> quantity = read_number(text, DecimalMark::point);
  if (!quantity || quantity != read_number(text, std::nullopt, field))
    throw InputError("{}: {} is not a number with a unit, such as {}", field, quote(text), example);
  if (quantity->unit.empty()) throw InputError("{}: {} needs a unit, as in {}", field, quote(text), example);
  return *quantity;
}

double in_base_unit(std::string_view text, std::string_view field, std::string_view example,
                    std::initializer_list<Unit> units) {
  const WrittenNumber quantity = split_quantity(text, field, example);
  for (const Unit& unit : units) {
    // Dividing keeps "0.8ms" the double nearest to 0.0008.
    if (unit.name == lower_case(quantity.unit)) {
      return unit.size < 1 ? quantity.value / std::round(1 / unit.size) : quantity.value * unit.size;
    }
  }
  throw InputError("{}: {} has the unknown unit {}; write it like {}", field, quote(text), quote(quantity.unit),
                   example);
}

}  // namespace

std::optional<double> to_number(std::string_view text) {
  const std::string plain = with_plain_signs(text);
  text = trim(plain);
  if (text.starts_with('+') && !text.starts_with("+-")) text.remove_prefix(1);
  double number = 0;
  const auto [rest, error] = std::from_chars(text.data(), text.data() + text.size(), number);
  if (error != std::errc{} || rest != text.data() + text.size() || !std::isfinite(number)) return std::nullopt;
  return number;
}

double parse_number(std::string_view text, std::string_view field) {
  const std::optional<double> number = to_number(text);
  if (!number) throw InputError("{}: {} is not a finite number", field, quote(text));
  return *number;
}

std::uint64_t parse_count(std::string_view text, std::string_view field, std::uint64_t least, std::uint64_t most) {
  const std::string plain = with_plain_signs(text);
  std::string_view digits = trim(plain);
  // As pandas writes a whole number in a column with gaps.
  if (digits.ends_with(".0")) digits.remove_suffix(2);
  std::uint64_t count = 0;
  const auto [rest, error] = std::from_chars(digits.data(), digits.data() + digits.size(), count);
  if (error != std::errc{} || rest != digits.data() + digits.size() || count < least || count > most) {
    throw InputError("{}: {} is not a whole number from {} to {}", field, quote(text), least, most);
  }
  return count;
}

Rate parse_rate(std::string_view text, std::string_view field) {
  constexpr std::string_view example = "200Mbps, 3Gbps or 25MB/s";
  // Only the letter's case tells bytes from bits.
  const std::string unit = split_quantity(text, field, example).unit;
  const double bits = unit.ends_with("B/s") || unit.ends_with("Bps") ? 8 : 1;
  const Rate rate{bits * in_base_unit(text, field, example,
                                      {{"bps", 1},
                                       {"kbps", 1e3},
                                       {"mbps", 1e6},
                                       {"gbps", 1e9},
                                       {"tbps", 1e12},
                                       {"b/s", 1},
                                       {"kb/s", 1e3},
                                       {"mb/s", 1e6},
                                       {"gb/s", 1e9},
                                       {"tb/s", 1e12},
                                       {"bit/s", 1},
                                       {"kbit/s", 1e3},
                                       {"mbit/s", 1e6},
                                       {"gbit/s", 1e9},
                                       {"kbit", 1e3},
                                       {"mbit", 1e6},
                                       {"gbit", 1e9}})};
  if (rate.bits_per_second < 1e3 || rate.bits_per_second > 1e14) {
    throw InputError("{}: {} is outside 1kbps to 100Tbps", field, quote(text));
  }
  return rate;
}

Seconds parse_duration(std::string_view text, std::string_view field) {
  const double seconds = in_base_unit(text, field, "50ms, 300us, 1s, 20min or 2h",
                                      {{"ns", 1e-9},
                                       {"us", 1e-6},
                                       {"µs", 1e-6},
                                       {"μs", 1e-6},
                                       {"ms", 1e-3},
                                       {"s", 1},
                                       {"sec", 1},
                                       {"seconds", 1},
                                       {"min", 60},
                                       {"h", 3600}});
  // The system's time-outs count milliseconds in 31 bits, which last 24 days.
  if (seconds < 0 || seconds > 480 * 3600) throw InputError("{}: {} is outside 0s to 480h", field, quote(text));
  return Seconds{std::abs(seconds)};
}

Bytes parse_size(std::string_view text, std::string_view field) {
  const double size = in_base_unit(text, field, "1500B or 4MiB",
                                   {{"b", 1},
                                    {"bytes", 1},
                                    {"kb", 1e3},
                                    {"mb", 1e6},
                                    {"gb", 1e9},
                                    {"kib", 0x1p10},
                                    {"mib", 0x1p20},
                                    {"gib", 0x1p30}});
  if (size < 0 || size > 1e12) throw InputError("{}: {} is outside 0B to 1000GB", field, quote(text));
  return {static_cast<std::uint64_t>(std::llround(size))};
}

std::size_t parse_choice(std::string_view text, std::string_view field, std::span<const std::string_view> names) {
  const std::string wanted = lower_case(trim(text));
  for (std::size_t i = 0; i < names.size(); ++i) {
    if (names[i] == wanted) return i;
  }
  const std::vector<std::string> known(names.begin(), names.end());
  throw InputError("{}: {} is unknown{}; choose from {}", field, quote(text), suggestion(text, known), join(known));
}

}  // namespace secdtd
