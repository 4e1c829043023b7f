#pragma once

#include <cmath>

#include "protocols/engine/engine.hpp"

namespace secdtd {

/// Numbers of magnitude below 2^integer, in steps of 2^-fraction.
struct FixedPoint {
  int integer;
  int fraction;

  /// The ring that holds them with a sign and a spare bit.
  [[nodiscard]] constexpr int bits() const { return integer + fraction + 2; }
  [[nodiscard]] double limit() const { return std::ldexp(1.0, integer); }
};

inline std::int64_t to_fixed(double value, int fraction) { return std::llround(std::ldexp(value, fraction)); }

inline double from_fixed(std::int64_t value, int fraction) { return std::ldexp(static_cast<double>(value), -fraction); }

constexpr std::int64_t signed_power_of_two(int exponent) { return std::int64_t{1} << exponent; }

}  // namespace secdtd
