#include "base/arithmetic.hpp"
#include "protocols/he/kernels.hpp"

namespace secdtd::he {
namespace {

void forward(Word* values, std::size_t size, Twiddles roots, Modulus modulus) {
  const Modulus twice{2 * modulus.q};
  for (std::size_t groups = 1, gap = size / 2; gap > 0; groups *= 2, gap /= 2) {
    for (std::size_t group = 0; group < groups; ++group) {
      const Multiplier root{roots.values[groups + group], roots.quotients[groups + group]};
      for (Word *x = values + 2 * group * gap, *end = x + gap; x != end; ++x) {
        const Word kept = twice.reduce_once(*x);
        const Word turned = modulus.multiply_lazily(x[gap], root);
        *x = kept + turned;
        x[gap] = kept + twice.q - turned;
      }
    }
  }
  for (std::size_t i = 0; i < size; ++i) values[i] = modulus.reduce_once(twice.reduce_once(values[i]));
}

void inverse(Word* values, std::size_t size, Twiddles inverse_roots, Multiplier inverse_size, Modulus modulus) {
  const Modulus twice{2 * modulus.q};
  for (std::size_t groups = size / 2, gap = 1; groups > 0; groups /= 2, gap *= 2) {
    for (std::size_t group = 0; group < groups; ++group) {
      const Multiplier root{inverse_roots.values[groups + group], inverse_roots.quotients[groups + group]};
      for (Word *x = values + 2 * group * gap, *end = x + gap; x != end; ++x) {
        const Word difference = *x + twice.q - x[gap];
        *x = twice.add(*x, x[gap]);
        x[gap] = modulus.multiply_lazily(difference, root);
      }
    }
  }
  for (std::size_t i = 0; i < size; ++i) values[i] = modulus.multiply(values[i], inverse_size);
}

void sum_products(const Word* inputs, const Word* factors, std::size_t summands, Word* low, Word* high) {
  for (std::size_t i = 0; i < 2 * strip; ++i) {
    Wide sums[outputs_at_once] = {};
    for (std::size_t j = 0; j < summands; ++j) {
      for (std::size_t o = 0; o < outputs_at_once; ++o) {
        sums[o] += Wide{inputs[2 * strip * j + i]} * factors[outputs_at_once * j + o];
      }
    }
    for (std::size_t o = 0; o < outputs_at_once; ++o) {
      low[2 * strip * o + i] = static_cast<Word>(sums[o]) & low_mask(52);
      high[2 * strip * o + i] = static_cast<Word>(sums[o] >> 52);
    }
  }
}

}  // namespace

const Kernels& portable_kernels() {
  static constexpr Kernels kernels{forward, inverse, sum_products};
  return kernels;
}

}  // namespace secdtd::he
