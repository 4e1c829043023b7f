#pragma once

#include <cstddef>

#include "protocols/he/modulus.hpp"

// The inner loops of the RLWE scheme, in one version for each instruction set.
namespace secdtd::he {

/// Powers of a primitive 2N-th root of unity in bit-reversed order. A prefix serves any smaller power of two.
struct Twiddles {
  const Word* values;
  const Word* quotients;
};

inline constexpr std::size_t strip = 8;
inline constexpr std::size_t outputs_at_once = 4;
/// Sums of 52-bit halves must fit a word.
inline constexpr std::size_t most_summands = 2048;

struct Kernels {
  /// Negacyclic transforms after Harvey, "Faster arithmetic for number-theoretic transforms" (2014). Values are in
  /// [0, q) before and after; the transformed ones are in bit-reversed order.
  void (*forward)(Word* values, std::size_t size, Twiddles roots, Modulus modulus);
  void (*inverse)(Word* values, std::size_t size, Twiddles inverse_roots, Multiplier inverse_size, Modulus modulus);

  /// For each of four outputs o and each of 16 positions i (a strip of either polynomial of a ciphertext), the sum
  /// over j of inputs[16 j + i] * factors[4 j + o], as low[16 o + i] + 2^52 high[16 o + i].
  void (*sum_products)(const Word* inputs, const Word* factors, std::size_t summands, Word* low, Word* high);
};

const Kernels& portable_kernels();

/// AVX-512 IFMA where the processor has it, and else the portable ones.
const Kernels& fastest_kernels();

}  // namespace secdtd::he
