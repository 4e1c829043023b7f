#include "protocols/math/curve.hpp"

#include <algorithm>
#include <limits>

namespace secdtd {

Curve::Curve(const std::function<double(double)>& function, Layout layout) : layout_(layout) {
  constexpr int samples = 4;
  const double length = std::ldexp(1.0, layout.domain - layout.index_bits);
  const int fraction = layout.input_fraction + layout.slope_fraction;
  std::vector<std::int64_t> slopes;
  std::vector<std::int64_t> intercepts;
  double largest = 0;
  Word steepest = 0;
  for (std::size_t piece = 0; piece < power_of_two(layout.index_bits); ++piece) {
    const double start = static_cast<double>(piece) * length;
    slopes.push_back(to_fixed((function(start + length) - function(start)) / length, layout.slope_fraction));
    steepest = std::max(steepest, static_cast<Word>(std::abs(slopes.back())));
    // The line lies midway between the function's extremes about the rounded slope, which halves the error.
    double lowest = std::numeric_limits<double>::infinity();
    double highest = -lowest;
    for (int i = 0; i <= samples; ++i) {
      const double x = start + length * i / samples;
      const double y = function(x);
      const double rest = y - from_fixed(slopes.back(), layout.slope_fraction) * x;
      lowest = std::min(lowest, rest);
      highest = std::max(highest, rest);
      largest = std::max(largest, std::abs(y));
    }
    intercepts.push_back(to_fixed((lowest + highest) / 2, fraction));
  }
  format_ = {std::ilogb(1.1 * largest) + 1, fraction};
  table_ = {{ceil_log2(steepest + 1) + 2, std::move(slopes)}, {format_.bits(), std::move(intercepts)}};
}

Shares Curve::on_piece(Engine& engine, const Shares& piece, const Shares& x) const {
  const std::vector<Shares> line = engine.lookup(narrowed(piece, layout_.index_bits), table_);
  // Either term may overflow the ring; their sum does not.
  return engine.multiply(line[0], engine.to_ring(x, format_.bits())) + line[1];
}

Shares Curve::evaluate(Engine& engine, const Shares& x) const {
  return on_piece(engine, engine.truncate(x, piece_bits()), x);
}

Shares Curve::evaluate_or_zero(Engine& engine, const Shares& x, int fraction) const {
  const Shares piece = engine.truncate(x, piece_bits());
  const Shares inside = engine.is_negative(piece - signed_power_of_two(layout_.index_bits));
  return engine.multiplex(inside, engine.round(on_piece(engine, piece, x), format_.fraction - fraction));
}

}  // namespace secdtd
