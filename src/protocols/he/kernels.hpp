#pragma once

#include <cstddef>

#include "protocols/he/modulus.hpp"

namespace secdtd::he {

inline constexpr std::size_t degree = 8192;
/// The residues in one vector. Every count below is a multiple of it.
inline constexpr std::size_t strip = 8;
/// Plaintexts of so many outputs are transformed side by side, one in each lane.
inline constexpr std::size_t outputs_at_once = strip;
/// So many products of residues fit a word.
inline constexpr std::size_t most_summands = 1024;

/// Multipliers, one for each place.
struct Factors {
  const Residue* values;
  const Residue* quotients;
};

/// The loops that take the time. Inputs may be any 32-bit numbers unless a bound is given, and results are below q
/// unless they are called lazy.
struct Kernels {
  /// The negacyclic transform of Longa and Naehrig (CANS 2016), from inputs below 5q to lazy results. The order within
  /// a strip is its own.
  void (*forward)(Residue* values, Factors roots, Residue q);
  /// The same for `strip` polynomials of `size` coefficients that lie side by side.
  void (*forward_side_by_side)(Residue* values, std::size_t size, Factors roots, Residue q);
  /// From inputs below 2q to lazy results, which are still `degree` times too large.
  void (*inverse)(Residue* values, Factors inverse_roots, Residue q);

  /// Signed words to residues below 5q. `word_unit` is 2^32.
  void (*residues)(const Word* words, std::size_t count, Residue* out, Multiplier word_unit, Residue q);
  /// out = in * by.
  void (*scale)(const Residue* in, std::size_t count, Multiplier by, Residue* out, Residue q);
  /// sums += in * by, for sums below q.
  void (*add_scaled)(const Residue* in, std::size_t count, Multiplier by, Residue* sums, Residue q);
  void (*add_products)(const Residue* in, std::size_t count, Factors by, Residue* sums, Residue q);

  /// `strips` has a strip of b and one of a for each of `inputs` ciphertexts, and `factors` a residue of each input for
  /// each output, all below 2^27. Output o gets its sum for b at sums[2 o degree], and for a one `degree` further.
  void (*sum_products)(const Residue* strips, const Residue* factors, std::size_t inputs, std::size_t outputs,
                       Residue* sums, Multiplier word_unit, Residue q);
};

extern const Kernels portable_kernels;
extern const Kernels avx2_kernels;

}  // namespace secdtd::he
