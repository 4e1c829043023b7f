#pragma once

#include <functional>

#include "protocols/math/fixed_point.hpp"

namespace secdtd {

/// Lean arithmetic's way to a function on [low, high], in two rounds and with no truncation. The function must be
/// smooth for one more piece on either side. Building its table takes milliseconds, so callers keep it.
class SmoothCurve {
 public:
  struct Layout {
    double low;
    double high;
    std::size_t pieces;
    int index_bits;
    int ring_integer_bits;  ///< an input's ring has at least so many bits above its fraction
    int fraction;           ///< of the result
  };

  /// A parabola for each piece.
  SmoothCurve(const std::function<double(double)>& function, const Layout& layout);

  /// e^-x, which needs only one term: e^-start times e^-offset.
  static SmoothCurve decay(const Layout& layout);

  [[nodiscard]] FixedPoint format() const { return format_; }

  /// Outside the range the result is arbitrary.
  Shares evaluate(Engine& engine, const Shares& x, int input_fraction) const;

 private:
  /// Coefficients are kept in steps of two of the result's, which saves a bit of each at little error.
  struct RealTerm {
    std::function<double(double start)> coefficient;
    std::function<double(double offset)> basis;
  };

  explicit SmoothCurve(const Layout& layout);

  [[nodiscard]] double real_at(std::size_t index) const;
  void tabulate(const std::function<double(double)>& function, const std::function<double(double)>& constant,
                const std::vector<RealTerm>& terms);

  Layout layout_;
  std::int64_t multiplier_;  ///< stretches the range over nearly the whole ring of the index
  double unit_;
  std::int64_t origin_;
  FixedPoint format_{};
  CurveTable table_;
};

}  // namespace secdtd
