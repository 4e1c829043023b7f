#pragma once

// The kernels, on the compiler's vector types. Two files include this, and one of them is compiled for AVX2. Nothing
// here may call an inline function from elsewhere, since the linker could keep that file's copy of it.
#include "protocols/he/kernels.hpp"

#ifdef __AVX2__
#include <immintrin.h>
#endif

namespace secdtd::he {
namespace {  // NOLINT(cert-dcl59-cpp,google-build-namespaces): each of the two files needs its own copy

using Strip = Residue __attribute__((vector_size(32), aligned(4), may_alias));
using Wides = Word __attribute__((vector_size(32), aligned(4), may_alias));

inline Strip& at(Residue* values) { return *reinterpret_cast<Strip*>(values); }
inline Strip at(const Residue* values) { return *reinterpret_cast<const Strip*>(values); }
inline Strip all(Residue value) { return Strip{} + value; }
inline Strip odd_lanes(Strip x) { return __builtin_shufflevector(x, x, 1, 1, 3, 3, 5, 5, 7, 7); }

inline Wides even_products(Strip a, Strip b) {
#ifdef __AVX2__
  // NOLINTNEXTLINE(portability-simd-intrinsics)
  return reinterpret_cast<Wides>(_mm256_mul_epu32(reinterpret_cast<__m256i>(a), reinterpret_cast<__m256i>(b)));
#else
  return Wides{Word{a[0]} * b[0], Word{a[2]} * b[2], Word{a[4]} * b[4], Word{a[6]} * b[6]};
#endif
}

inline Strip low_halves(Wides even, Wides odd) {
  return __builtin_shufflevector(reinterpret_cast<Strip>(even), reinterpret_cast<Strip>(odd), 0, 8, 2, 10, 4, 12, 6,
                                 14);
}

inline Strip high_halves(Wides even, Wides odd) {
  return __builtin_shufflevector(reinterpret_cast<Strip>(even), reinterpret_cast<Strip>(odd), 1, 9, 3, 11, 5, 13, 7,
                                 15);
}

struct Multipliers {
  Strip values;
  Strip quotients;
};

inline Multipliers all(Multiplier by) { return {all(by.value), all(by.quotient)}; }
inline Multipliers all_at(Factors by, std::size_t i) { return {all(by.values[i]), all(by.quotients[i])}; }
inline Multipliers each_at(Factors by, std::size_t i) { return {at(by.values + i), at(by.quotients + i)}; }

/// Below 2q.
inline Strip times(Strip x, const Multipliers& by, Strip q) {
  return x * by.values -
         high_halves(even_products(x, by.quotients), even_products(odd_lanes(x), odd_lanes(by.quotients))) * q;
}

/// From below 2 bound to below bound.
inline Strip reduced(Strip x, Strip bound) {
  const Strip less = x - bound;
  return less < x ? less : x;
}

/// Below 4q. A word's low half needs no multiplier, since q is within 1/32 of 2^27.
inline Strip from_halves(Strip low, Strip high, const Multipliers& word_unit, Strip q) {
  return low - (low >> 27) * q + times(high, word_unit, q);
}

inline void butterfly(Strip& x, Strip& y, const Multipliers& root, Strip q) {
  const Strip product = times(y, root, q);
  y = x + 2 * q - product;
  x += product;
}

inline void inverse_butterfly(Strip& x, Strip& y, const Multipliers& root, Strip q) {
  const Strip difference = x + 2 * q - y;
  x = reduced(x + y, 2 * q);
  y = times(difference, root, q);
}

/// Brings the residues that lie `gap` apart in two strips into the same lanes, or back.
template <int gap>
inline void exchange_lanes(Strip& x, Strip& y) {
  const Strip old = x;
  if constexpr (gap == 4) {
    x = __builtin_shufflevector(old, y, 0, 1, 2, 3, 8, 9, 10, 11);
    y = __builtin_shufflevector(old, y, 4, 5, 6, 7, 12, 13, 14, 15);
  } else if constexpr (gap == 2) {
    x = __builtin_shufflevector(old, y, 0, 1, 8, 9, 4, 5, 12, 13);
    y = __builtin_shufflevector(old, y, 2, 3, 10, 11, 6, 7, 14, 15);
  } else {
    x = __builtin_shufflevector(old, y, 0, 8, 2, 10, 4, 12, 6, 14);
    y = __builtin_shufflevector(old, y, 1, 9, 3, 11, 5, 13, 7, 15);
  }
}

/// The roots for those lanes, of the two strips from `first`.
template <int gap>
inline Multipliers lane_roots(Factors roots, std::size_t first) {
  const auto spread = [](Strip x) {
    if constexpr (gap == 4) return __builtin_shufflevector(x, x, 0, 0, 0, 0, 1, 1, 1, 1);
    if constexpr (gap == 2) return __builtin_shufflevector(x, x, 0, 0, 1, 1, 2, 2, 3, 3);
    return x;
  };
  const Multipliers row = each_at(roots, (degree + first) / (2 * std::size_t{gap}));
  return {spread(row.values), spread(row.quotients)};
}

inline void forward_side_by_side(Residue* values, std::size_t size, Factors roots, Residue prime) {
  const Strip q = all(prime);
  for (std::size_t blocks = 1, gap = size * strip / 2; blocks < size; blocks *= 2, gap /= 2) {
    for (std::size_t block = 0; block < blocks; ++block) {
      const Multipliers root = all_at(roots, blocks + block);
      Residue* x = values + 2 * block * gap;
      for (std::size_t i = 0; i < gap; i += strip) {
        Strip upper = at(x + i);
        Strip lower = at(x + gap + i);
        butterfly(upper, lower, root, q);
        at(x + i) = upper;
        at(x + gap + i) = lower;
      }
    }
  }
}

inline void forward(Residue* values, Factors roots, Residue prime) {
  forward_side_by_side(values, degree / strip, roots, prime);
  const Strip q = all(prime);
  for (std::size_t i = 0; i < degree; i += 2 * strip) {
    Strip x = at(values + i);
    Strip y = at(values + i + strip);
    exchange_lanes<4>(x, y);
    butterfly(x, y, lane_roots<4>(roots, i), q);
    exchange_lanes<2>(x, y);
    butterfly(x, y, lane_roots<2>(roots, i), q);
    exchange_lanes<1>(x, y);
    butterfly(x, y, lane_roots<1>(roots, i), q);
    exchange_lanes<4>(x, y);
    at(values + i) = x;
    at(values + i + strip) = y;
  }
}

inline void inverse(Residue* values, Factors roots, Residue prime) {
  const Strip q = all(prime);
  for (std::size_t i = 0; i < degree; i += 2 * strip) {
    Strip x = at(values + i);
    Strip y = at(values + i + strip);
    exchange_lanes<4>(x, y);
    inverse_butterfly(x, y, lane_roots<1>(roots, i), q);
    exchange_lanes<1>(x, y);
    inverse_butterfly(x, y, lane_roots<2>(roots, i), q);
    exchange_lanes<2>(x, y);
    inverse_butterfly(x, y, lane_roots<4>(roots, i), q);
    exchange_lanes<4>(x, y);
    at(values + i) = x;
    at(values + i + strip) = y;
  }
  for (std::size_t blocks = degree / strip / 2, gap = strip; blocks > 0; blocks /= 2, gap *= 2) {
    for (std::size_t block = 0; block < blocks; ++block) {
      const Multipliers root = all_at(roots, blocks + block);
      Residue* x = values + 2 * block * gap;
      for (std::size_t i = 0; i < gap; i += strip) {
        Strip upper = at(x + i);
        Strip lower = at(x + gap + i);
        inverse_butterfly(upper, lower, root, q);
        at(x + i) = upper;
        at(x + gap + i) = lower;
      }
    }
  }
}

inline void residues(const Word* words, std::size_t count, Residue* out, Multiplier word_unit, Residue prime) {
  const Strip q = all(prime);
  const Multipliers unit = all(word_unit);
  // A negative word, read as unsigned, is 2^64 too large.
  const Strip correction = q - reduced(times(unit.values, unit, q), q);
  for (std::size_t i = 0; i < count; i += strip) {
    const Strip first = at(reinterpret_cast<const Residue*>(words + i));
    const Strip second = at(reinterpret_cast<const Residue*>(words + i) + strip);
    const Strip high = __builtin_shufflevector(first, second, 1, 3, 5, 7, 9, 11, 13, 15);
    at(out + i) = from_halves(__builtin_shufflevector(first, second, 0, 2, 4, 6, 8, 10, 12, 14), high, unit, q) +
                  (correction & -(high >> 31));
  }
}

inline void scale(const Residue* in, std::size_t count, Multiplier by, Residue* out, Residue prime) {
  const Strip q = all(prime);
  const Multipliers factor = all(by);
  for (std::size_t i = 0; i < count; i += strip) at(out + i) = reduced(times(at(in + i), factor, q), q);
}

inline void add_scaled(const Residue* in, std::size_t count, Multiplier by, Residue* sums, Residue prime) {
  const Strip q = all(prime);
  const Multipliers factor = all(by);
  for (std::size_t i = 0; i < count; i += strip)
    at(sums + i) = reduced(reduced(at(sums + i) + times(at(in + i), factor, q), 2 * q), q);
}

inline void add_products(const Residue* in, std::size_t count, Factors by, Residue* sums, Residue prime) {
  const Strip q = all(prime);
  for (std::size_t i = 0; i < count; i += strip)
    at(sums + i) = reduced(reduced(at(sums + i) + times(at(in + i), each_at(by, i), q), 2 * q), q);
}

inline void sum_products(const Residue* strips, const Residue* factors, std::size_t inputs, std::size_t outputs,
                         Residue* sums, Multiplier word_unit, Residue prime) {
  // Two outputs at a time, each with even and odd lanes of b and a, fill half of the registers.
  for (std::size_t output = 0; output < outputs; output += 2) {
    Wides totals[8]{};
    for (std::size_t j = 0; j < inputs; ++j) {
      const Strip b = at(strips + 2 * strip * j);
      const Strip a = at(strips + 2 * strip * j + strip);
      const Strip lanes[4]{b, odd_lanes(b), a, odd_lanes(a)};
#pragma GCC unroll 8
      for (std::size_t k = 0; k < 8; ++k)
        totals[k] += even_products(lanes[k % 4], all(factors[j * outputs_at_once + output + k / 4]));
    }
    const Strip q = all(prime);
#pragma GCC unroll 4
    for (std::size_t k = 0; k < 4; ++k) {
      const Strip sum = from_halves(low_halves(totals[2 * k], totals[2 * k + 1]),
                                    high_halves(totals[2 * k], totals[2 * k + 1]), all(word_unit), q);
      at(sums + (2 * output + k) * degree) = reduced(reduced(sum, 2 * q), q);
    }
  }
}

inline constexpr Kernels compiled_kernels{forward, forward_side_by_side, inverse,      residues,
                                          scale,   add_scaled,           add_products, sum_products};

}  // namespace
}  // namespace secdtd::he
