#include "protocols/math/inverse_power.hpp"

#include <algorithm>
#include <map>
#include <mutex>

#include "protocols/math/curve.hpp"
#include "protocols/math/smooth_curve.hpp"

namespace secdtd {
namespace {

constexpr Curve::Layout mantissa_layout{.domain = 0, .index_bits = 6, .input_fraction = 16, .slope_fraction = 11};
constexpr int lean_integer_bits = 4;

/// The power of a mantissa in [1, 2^step). It is built once for each exponent.
const SmoothCurve& lean_mantissa_curve(double exponent, int step) {
  static std::mutex mutex;
  static std::map<double, SmoothCurve> curves;
  const std::lock_guard lock(mutex);
  const SmoothCurve::Layout layout{1, std::ldexp(1.0, step), 32, 15, lean_integer_bits, 17};
  return curves
      .try_emplace(
          exponent, [=](double mantissa) { return std::pow(mantissa, -exponent); }, layout)
      .first->second;
}

/// For each x, one Boolean share for each `step` places where its leading bit may be, from `lowest` up.
Shares leading_bit(Engine& engine, const Shares& x, int lowest, int step, std::size_t positions) {
  const std::size_t edges = positions - 1;
  const Shares below = engine.is_negative(plus_each(repeat_each(x, edges), [&](std::size_t i) {
    return -signed_power_of_two(lowest + step * (1 + static_cast<int>(i % edges)));
  }));
  return below.derive(x.size * positions, 1, [&](std::size_t i) {
    const Word* row = &below.words[i / positions * edges];
    const std::size_t position = i % positions;
    return (position < edges ? row[position] : below.part_of(1)) ^ (position > 0 ? row[position - 1] : 0);
  });
}

}  // namespace

Shares inverse_power(Engine& engine, const Shares& x, const InversePower& power) {
  // A gentle power keeps its precision over a mantissa of two bits, which halves the comparisons.
  const int step = engine.is_lean() && power.exponent <= 1 ? 2 : 1;
  const SmoothCurve* smooth = engine.is_lean() ? &lean_mantissa_curve(power.exponent, step) : nullptr;
  const Curve straight([&](double mantissa) { return std::pow(1 + mantissa, -power.exponent); }, mantissa_layout);
  const int curve_fraction = (smooth != nullptr ? smooth->format() : straight.format()).fraction;
  const int lowest = power.least + power.input_fraction;
  const std::size_t positions = std::max<std::size_t>(ceil_div(std::max(power.most - power.least, 1), step), 2);
  const auto bit_at = [&](std::size_t position) { return lowest + step * static_cast<int>(position); };
  const int top = std::max(bit_at(positions - 1), mantissa_layout.input_fraction);
  const int ring = top + (smooth != nullptr ? lean_integer_bits : 3);
  const int product_ring = power.result.bits() + curve_fraction;
  require(lowest >= 0, "the least input is below the resolution");

  // Each position offers x with its leading bit moved to `top`, and the power of two that this move costs.
  const Shares wide = engine.to_ring(x, smooth != nullptr ? ring - top + bit_at(positions - 1) : ring);
  const Shares moved = wide.derive(x.size * positions, ring, [&](std::size_t i) {
    return wide.words[i / positions] << (top - bit_at(i % positions));
  });
  std::vector<std::int64_t> scales;
  for (std::size_t position = 0; position < positions; ++position) {
    scales.push_back(to_fixed(power.scale * std::exp2(-power.exponent * (bit_at(position) - power.input_fraction)),
                              power.result.fraction));
  }
  const Shares offered = side_by_side(
      moved,
      moved.derive(moved.size, product_ring, [&](std::size_t i) { return moved.part_of(scales[i % positions]); }),
      moved.size);
  const Shares chosen = engine.multiplex(leading_bit(engine, wide, lowest, step, positions), offered);
  const Shares mantissa = row_sums(columns(chosen, moved.size, 0, 1, ring), x.size);
  const Shares scale = row_sums(columns(chosen, moved.size, 1, 1, product_ring), x.size);

  const Shares of_mantissa = smooth != nullptr
                                 ? smooth->evaluate(engine, mantissa, top)
                                 : straight.evaluate(engine, engine.truncate(mantissa - signed_power_of_two(top),
                                                                             top - mantissa_layout.input_fraction));
  return engine.scale(of_mantissa, scale, curve_fraction);
}

}  // namespace secdtd
