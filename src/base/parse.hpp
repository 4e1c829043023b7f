#pragma once

#include <array>
#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "base/units.hpp"

// Values as users type them. `field` names the flag, or the file and key, for the InputError on a bad value.
namespace secdtd {

/// The finite number that is all of `text`, if there is one.
std::optional<double> to_number(std::string_view text);

double parse_number(std::string_view text, std::string_view field);

std::uint64_t parse_count(std::string_view text, std::string_view field, std::uint64_t least, std::uint64_t most);

/// "200Mbps", "3 Gbit/s" or "377 MB/s", from 1 kbps to 100 Tbps.
Rate parse_rate(std::string_view text, std::string_view field);

/// "50ms", "0.8 s", "20min" or "2h", from zero to 20 days.
Seconds parse_duration(std::string_view text, std::string_view field);

/// "4 MiB" or "1500 B", up to 1 TB.
Bytes parse_size(std::string_view text, std::string_view field);

/// The position of `text` in `names`, in any letter case. The error lists the names.
std::size_t parse_choice(std::string_view text, std::string_view field, std::span<const std::string_view> names);

/// For an enumeration whose values count up from zero in the order of `names`.
template <typename Enum, std::size_t size>
Enum parse_enum(std::string_view text, std::string_view field, const std::array<std::string_view, size>& names) {
  return static_cast<Enum>(parse_choice(text, field, names));
}

}  // namespace secdtd
