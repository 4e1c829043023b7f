#pragma once

#include "protocols/math/fixed_point.hpp"

namespace secdtd {

/// scale * x^-exponent, for x in [2^least, 2^most).
struct InversePower {
  double exponent;
  double scale;
  int least;
  int most;
  int input_fraction;
  FixedPoint result;

  /// An input in a ring this wide need not be extended.
  [[nodiscard]] constexpr int input_bits() const { return most + input_fraction + 3; }
};

/// Reciprocals, inverse square roots and the like. It finds x's leading bit with one batch of comparisons, reads the
/// power of the mantissa off a curve, and scales back. The relative error is below 2^-13 exponent (exponent + 1), plus
/// one step of the result, or with lean arithmetic two.
Shares inverse_power(Engine& engine, const Shares& x, const InversePower& power);

}  // namespace secdtd
