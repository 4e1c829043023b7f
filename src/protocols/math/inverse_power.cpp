#include "protocols/math/inverse_power.hpp"

#include <algorithm>

#include "protocols/math/curve.hpp"

namespace secdtd {
namespace {

constexpr Curve::Layout mantissa_layout{.domain = 0, .index_bits = 6, .input_fraction = 16, .slope_fraction = 11};

/// For each x, one Boolean share for each position of its leading bit, from `lowest` up.
Shares leading_bit(Engine& engine, const Shares& x, int lowest, std::size_t positions) {
  const std::size_t edges = positions - 1;
  const Shares below = engine.is_negative(plus_each(repeat_each(x, edges), [&](std::size_t i) {
    return -signed_power_of_two(lowest + 1 + static_cast<int>(i % edges));
  }));
  return below.derive(x.size * positions, 1, [&](std::size_t i) {
    const Word* row = &below.words[i / positions * edges];
    const std::size_t position = i % positions;
    return (position < edges ? row[position] : below.part_of(1)) ^ (position > 0 ? row[position - 1] : 0);
  });
}

}  // namespace

Shares inverse_power(Engine& engine, const Shares& x, const InversePower& power) {
  const Curve curve([&](double mantissa) { return std::pow(1 + mantissa, -power.exponent); }, mantissa_layout);
  const int lowest = power.least + power.input_fraction;
  const int highest = std::max(power.most + power.input_fraction - 1, lowest + 1);
  const auto positions = static_cast<std::size_t>(highest - lowest) + 1;
  const int top = std::max(highest, mantissa_layout.input_fraction);
  const int ring = top + 3;
  const int product_ring = power.result.bits() + curve.format().fraction;
  require(lowest >= 0, "the least input is below the resolution");

  // Each position offers x with its leading bit moved to `top`, and the power of two that this move costs.
  const Shares wide = engine.to_ring(x, ring);
  const Shares moved = wide.derive(x.size * positions, ring, [&](std::size_t i) {
    return wide.words[i / positions] << (top - lowest - static_cast<int>(i % positions));
  });
  std::vector<std::int64_t> scales;
  for (int bit = lowest; bit <= highest; ++bit) {
    scales.push_back(
        to_fixed(power.scale * std::exp2(-power.exponent * (bit - power.input_fraction)), power.result.fraction));
  }
  const Shares offered = side_by_side(
      moved,
      moved.derive(moved.size, product_ring, [&](std::size_t i) { return moved.part_of(scales[i % positions]); }),
      moved.size);
  const Shares chosen = engine.multiplex(leading_bit(engine, wide, lowest, positions), offered);
  const Shares mantissa = row_sums(columns(chosen, moved.size, 0, 1, ring), x.size) - signed_power_of_two(top);
  const Shares scale = row_sums(columns(chosen, moved.size, 1, 1, product_ring), x.size);

  const Shares of_mantissa = curve.evaluate(engine, engine.truncate(mantissa, top - mantissa_layout.input_fraction));
  return round_off(engine, engine.multiply(of_mantissa, scale), curve.format().fraction);
}

}  // namespace secdtd
