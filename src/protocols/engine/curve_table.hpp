#pragma once

#include <vector>

#include "base/arithmetic.hpp"
#include "protocols/crypto/block.hpp"

namespace secdtd {

/// A smooth function of an index, as a short sum that holds for one piece's length after any start:
/// f(start + offset) = constant[start] + the sum over the terms of coefficient[start] * basis[offset].
///
/// Pieces may start anywhere, so the index needs no truncation. One party splits its own share into a piece and an
/// offset, and the other looks up the starts that its share gives with each piece.
struct CurveTable {
  static constexpr int basis_fraction = 24;

  struct Term {
    int bits;  ///< of the coefficient less `least`, which leaves the top one clear
    std::int64_t least;
    std::vector<std::int64_t> basis;
  };

  int index_bits = 0;
  std::size_t pieces = 0;
  std::size_t piece_length = 0;
  int out_bits = 0;
  int constant_bits = 0;  ///< `out_bits`, or 0 if there is no constant
  std::vector<Term> terms;
  std::vector<Word> entries;  ///< for each start the constant, and above it the coefficients
  int most_error = 0;         ///< in steps of the result

  [[nodiscard]] int entry_bits() const {
    int bits = constant_bits;
    for (const Term& term : terms) bits += term.bits;
    return bits;
  }

  /// With `basis_fraction` more bits than the result, and right modulo its ring.
  [[nodiscard]] Word value_at(std::size_t start, std::size_t offset) const {
    Word sum = (entries[start] & low_mask(constant_bits)) << basis_fraction;
    Word rest = entries[start] >> constant_bits;
    for (const Term& term : terms) {
      sum += ((rest & low_mask(term.bits)) + static_cast<Word>(term.least)) * static_cast<Word>(term.basis[offset]);
      rest >>= term.bits;
    }
    return sum;
  }
};

}  // namespace secdtd
