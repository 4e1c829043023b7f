#pragma once

#include "protocols/crypto/block.hpp"

namespace secdtd::he {

__extension__ using Wide = unsigned __int128;

/// A constant with the quotient that makes multiplying by it cheap (Shoup).
struct Multiplier {
  Word value = 0;
  Word quotient = 0;  ///< floor(value * 2^64 / q)
};

/// Arithmetic modulo a prime q below 2^50, which leaves two spare bits in AVX-512's 52-bit multiplier.
struct Modulus {
  Word q;

  [[nodiscard]] Word multiply(Word a, Word b) const { return static_cast<Word>(Wide{a} * b % q); }

  [[nodiscard]] Word power(Word base, Word exponent) const {
    Word result = 1;
    for (; exponent > 0; exponent /= 2, base = multiply(base, base)) {
      if (exponent % 2 == 1) result = multiply(result, base);
    }
    return result;
  }

  [[nodiscard]] Word inverse(Word value) const { return power(value, q - 2); }

  [[nodiscard]] Multiplier prepare(Word value) const { return {value, static_cast<Word>((Wide{value} << 64) / q)}; }

  /// In [0, 2q), for any 64-bit x.
  [[nodiscard]] Word multiply_lazily(Word x, Multiplier by) const {
    return x * by.value - static_cast<Word>((Wide{x} * by.quotient) >> 64) * q;
  }

  /// From [0, 2q) to [0, q).
  [[nodiscard]] Word reduce_once(Word x) const { return x - q < x ? x - q : x; }

  [[nodiscard]] Word multiply(Word x, Multiplier by) const { return reduce_once(multiply_lazily(x, by)); }
  [[nodiscard]] Word add(Word a, Word b) const { return reduce_once(a + b); }
  [[nodiscard]] Word subtract(Word a, Word b) const { return reduce_once(a + q - b); }

  /// For |x| < q.
  [[nodiscard]] Word from_signed(std::int64_t x) const { return reduce_once(static_cast<Word>(x) + q); }
};

}  // namespace secdtd::he
