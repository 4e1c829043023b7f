#include "base/arithmetic.hpp"
#include "protocols/he/kernels.hpp"

#ifdef __x86_64__
#include <immintrin.h>

#define SECDTD_IFMA __attribute__((target("avx512f,avx512ifma")))

namespace secdtd::he {
namespace {

/// Eight words with unsigned operators.
using Vector = Word __attribute__((vector_size(64)));

SECDTD_IFMA inline void store(Word* words, Vector vector) { _mm512_storeu_si512(words, __m512i(vector)); }
SECDTD_IFMA inline Vector load(const Word* words) { return Vector(_mm512_loadu_si512(words)); }
SECDTD_IFMA inline Vector all(Word word) { return Vector{} + word; }

SECDTD_IFMA inline Vector add_low(Vector sum, Vector a, Vector b) {
  return Vector(_mm512_madd52lo_epu64(__m512i(sum), __m512i(a), __m512i(b)));
}

SECDTD_IFMA inline Vector add_high(Vector sum, Vector a, Vector b) {
  return Vector(_mm512_madd52hi_epu64(__m512i(sum), __m512i(a), __m512i(b)));
}

SECDTD_IFMA inline Vector pick(Vector a, Vector b, Vector index) {
  return Vector(_mm512_permutex2var_epi64(__m512i(a), __m512i(index), __m512i(b)));
}

SECDTD_IFMA inline Vector reduce_once(Vector x, Word bound) {
  const Vector less = x - bound;
  return less < x ? less : x;
}

/// Shoup's product in [0, 2q), for x below 2^52.
SECDTD_IFMA inline Vector multiply_lazily(Vector x, Vector value, Vector quotient, Word q) {
  const Vector estimate = add_high(Vector{}, x, quotient >> 12);
  return add_low(add_low(Vector{}, x, value), estimate, all(power_of_two(52) - q)) & low_mask(52);
}

template <bool is_forward>
SECDTD_IFMA inline void butterfly(Vector& x, Vector& y, Vector value, Vector quotient, Word q) {
  if constexpr (is_forward) {
    const Vector kept = reduce_once(x, 2 * q);
    const Vector turned = multiply_lazily(y, value, quotient, q);
    x = kept + turned;
    y = kept + 2 * q - turned;
  } else {
    const Vector difference = x + 2 * q - y;
    x = reduce_once(x + y, 2 * q);
    y = multiply_lazily(difference, value, quotient, q);
  }
}

template <bool is_forward>
SECDTD_IFMA void run_level(Word* values, std::size_t size, std::size_t gap, Twiddles roots, Word q) {
  const std::size_t groups = size / (2 * gap);
  if (gap >= strip) {
    for (std::size_t group = 0; group < groups; ++group) {
      const Vector value = all(roots.values[groups + group]);
      const Vector quotient = all(roots.quotients[groups + group]);
      for (Word *x = values + 2 * group * gap, *end = x + gap; x != end; x += strip) {
        Vector upper = load(x);
        Vector lower = load(x + gap);
        butterfly<is_forward>(upper, lower, value, quotient, q);
        store(x, upper);
        store(x + gap, lower);
      }
    }
    return;
  }
  // Partners lie within one vector: sort 16 values into their two sides, and back again.
  const int shift = std::countr_zero(gap);
  const Vector lane{0, 1, 2, 3, 4, 5, 6, 7};
  const Vector root_of = lane >> shift;
  const Vector upper_from = (root_of << (shift + 1)) + (lane & (gap - 1));
  const Vector back = ((root_of >> 1) << shift) + (lane & (gap - 1)) + ((root_of & 1) << 3);
  for (std::size_t i = 0; i < size; i += 2 * strip) {
    const Vector values_here = load(roots.values + groups + (i >> (shift + 1)));
    const Vector quotients_here = load(roots.quotients + groups + (i >> (shift + 1)));
    Vector upper = pick(load(values + i), load(values + i + strip), upper_from);
    Vector lower = pick(load(values + i), load(values + i + strip), upper_from + gap);
    butterfly<is_forward>(upper, lower, pick(values_here, values_here, root_of),
                          pick(quotients_here, quotients_here, root_of), q);
    store(values + i, pick(upper, lower, back));
    store(values + i + strip, pick(upper, lower, back + strip / 2));
  }
}

SECDTD_IFMA void forward(Word* values, std::size_t size, Twiddles roots, Modulus modulus) {
  if (size < 2 * strip) return portable_kernels().forward(values, size, roots, modulus);
  for (std::size_t gap = size / 2; gap > 0; gap /= 2) run_level<true>(values, size, gap, roots, modulus.q);
  for (std::size_t i = 0; i < size; i += strip) {
    store(values + i, reduce_once(reduce_once(load(values + i), 2 * modulus.q), modulus.q));
  }
}

SECDTD_IFMA void inverse(Word* values, std::size_t size, Twiddles roots, Multiplier inverse_size, Modulus modulus) {
  if (size < 2 * strip) return portable_kernels().inverse(values, size, roots, inverse_size, modulus);
  for (std::size_t gap = 1; gap < size; gap *= 2) run_level<false>(values, size, gap, roots, modulus.q);
  for (std::size_t i = 0; i < size; i += strip) {
    const Vector scaled =
        multiply_lazily(load(values + i), all(inverse_size.value), all(inverse_size.quotient), modulus.q);
    store(values + i, reduce_once(scaled, modulus.q));
  }
}

SECDTD_IFMA void sum_products(const Word* inputs, const Word* factors, std::size_t summands, Word* low, Word* high) {
  Vector lows[2 * outputs_at_once] = {};
  Vector highs[2 * outputs_at_once] = {};
  for (std::size_t j = 0; j < summands; ++j) {
#pragma GCC unroll 8
    for (std::size_t k = 0; k < 2 * outputs_at_once; ++k) {
      const Vector input = load(inputs + strip * (2 * j + k % 2));
      const Vector factor = all(factors[outputs_at_once * j + k / 2]);
      lows[k] = add_low(lows[k], input, factor);
      highs[k] = add_high(highs[k], input, factor);
    }
  }
#pragma GCC unroll 8
  for (std::size_t k = 0; k < 2 * outputs_at_once; ++k) {
    store(low + strip * k, lows[k]);
    store(high + strip * k, highs[k]);
  }
}

}  // namespace

const Kernels& fastest_kernels() {
  static constexpr Kernels kernels{forward, inverse, sum_products};
  return __builtin_cpu_supports("avx512ifma") ? kernels : portable_kernels();
}

}  // namespace secdtd::he

#else

const secdtd::he::Kernels& secdtd::he::fastest_kernels() { return portable_kernels(); }

#endif
