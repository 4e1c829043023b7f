#pragma once

#include "protocols/crypto/block.hpp"

namespace secdtd::he {

using Residue = std::uint32_t;

/// A constant with the quotient that makes multiplying by it cheap (Shoup).
struct Multiplier {
  Residue value = 0;
  Residue quotient = 0;  ///< floor(value * 2^32 / q)
};

/// Arithmetic modulo a prime q below 2^27, for constants. The five spare bits of a residue let a whole transform go
/// without reductions.
struct Modulus {
  Residue q;

  [[nodiscard]] Residue multiply(Word a, Word b) const { return static_cast<Residue>(a % q * (b % q) % q); }

  [[nodiscard]] Residue power(Word base, Word exponent) const {
    Residue result = 1;
    for (; exponent > 0; exponent /= 2, base = multiply(base, base)) {
      if (exponent % 2 == 1) result = multiply(result, base);
    }
    return result;
  }

  [[nodiscard]] Residue inverse(Word value) const { return power(value, q - 2); }

  [[nodiscard]] Multiplier prepare(Residue value) const {
    return {value, static_cast<Residue>((Word{value} << 32) / q)};
  }
};

}  // namespace secdtd::he
