#pragma once

#include <functional>

#include "protocols/math/fixed_point.hpp"

namespace secdtd {

/// A function on [0, 2^domain) as straight pieces of equal length. One lookup and one product evaluate it, where a
/// polynomial would take a product and a truncation for each degree.
class Curve {
 public:
  struct Layout {
    int domain;
    int index_bits;  ///< there are 2^this pieces
    int input_fraction;
    int slope_fraction;
  };

  Curve(const std::function<double(double)>& function, Layout layout);

  /// The format in which `evaluate` gives its result.
  [[nodiscard]] FixedPoint format() const { return format_; }

  /// For x in the domain.
  Shares evaluate(Engine& engine, const Shares& x) const;

  /// For any x >= 0 with a spare bit, for a function that dies away: zero beyond the domain. Rounds to `fraction`.
  Shares evaluate_or_zero(Engine& engine, const Shares& x, int fraction) const;

 private:
  [[nodiscard]] int piece_bits() const { return layout_.domain + layout_.input_fraction - layout_.index_bits; }
  Shares on_piece(Engine& engine, const Shares& piece, const Shares& x) const;

  Layout layout_;
  FixedPoint format_{};
  LookupTable table_;
};

}  // namespace secdtd
