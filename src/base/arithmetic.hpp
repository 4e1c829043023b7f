#pragma once

#include <bit>
#include <cstdint>

namespace secdtd {

constexpr std::uint64_t ceil_div(std::uint64_t value, std::uint64_t divisor) { return (value + divisor - 1) / divisor; }

constexpr std::uint64_t round_up(std::uint64_t value, std::uint64_t step) { return ceil_div(value, step) * step; }

/// The bits that tell `count` things apart: 0 for one thing, 7 for 128.
constexpr int ceil_log2(std::uint64_t count) { return count <= 1 ? 0 : 64 - std::countl_zero(count - 1); }

constexpr std::uint64_t power_of_two(int exponent) { return std::uint64_t{1} << exponent; }

constexpr std::uint64_t low_mask(int bits) { return bits >= 64 ? ~std::uint64_t{0} : power_of_two(bits) - 1; }

/// Reads the low `bits` of a word as a two's complement number.
constexpr std::int64_t to_signed(std::uint64_t word, int bits) {
  return static_cast<std::int64_t>(word << (64 - bits)) >> (64 - bits);
}

}  // namespace secdtd
