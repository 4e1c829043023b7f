#include "protocols/math/lean_operators.hpp"

#include <algorithm>
#include <numbers>

#include "protocols/math/inverse_power.hpp"
#include "protocols/math/row_maximum.hpp"
#include "protocols/math/smooth_curve.hpp"

namespace secdtd::lean {
namespace {

/// A function of |x| that dies away, and is taken as zero from about `reach` on. The sign of x is known only to a
/// quarter, so the function is continued a little below zero, where the operators' formulas still hold.
class Tail {
 public:
  struct Regions {
    Shares negative;
    Shares within_reach;
  };

  Tail(const std::function<double(double)>& function, double reach, std::size_t pieces, int index_bits)
      : last_quarter_(std::llround(4 * reach) - 1), curve_(function, {-0.25, reach, pieces, index_bits, 7, fraction}) {}

  Regions regions(Engine& engine, const Shares& x, int x_fraction) const {
    const Shares quarters = engine.round(x, x_fraction - 2);
    const Shares signs = engine.is_negative(
        side_by_side(side_by_side(quarters, quarters + last_quarter_, 1), quarters - last_quarter_ - 1, 1));
    return {slice(signs, 0, x.size), slice(signs, x.size, x.size) + slice(signs, 2 * x.size, x.size)};
  }

  /// In the ring and fraction of `magnitude`.
  Shares at(Engine& engine, const Shares& magnitude, const Regions& regions, int x_fraction) const {
    Shares value = curve_.evaluate(engine, magnitude, x_fraction);
    value =
        x_fraction < fraction ? engine.round(value, fraction - x_fraction) : shifted_up(value, x_fraction - fraction);
    return engine.to_ring(engine.multiplex(regions.within_reach, value), magnitude.bits);
  }

 private:
  static constexpr int fraction = 12;

  std::int64_t last_quarter_;
  SmoothCurve curve_;
};

/// ReLU(x) - dip(|x|).
Shares relu_less(Engine& engine, const Shares& x, const Tail& dip, int fraction) {
  const Tail::Regions regions = dip.regions(engine, x, fraction);
  const Shares positive = x - engine.multiplex(regions.negative, x);
  return positive - dip.at(engine, positive * 2 - x, regions, fraction);
}

/// `limit` - shortfall(|x|), with the sign of x.
Shares saturate(Engine& engine, const Shares& x, std::int64_t limit, const Tail& shortfall, int fraction) {
  const Tail::Regions regions = shortfall.regions(engine, x, fraction);
  const auto signed_as_x = [&](const Shares& value) { return value - engine.multiplex(regions.negative, value) * 2; };
  return signed_as_x(limit - shortfall.at(engine, signed_as_x(x), regions, fraction));
}

}  // namespace

// Any number near a row's maximum serves to keep the exponentials in range, so it is found to a half.
Shares softmax(Engine& engine, const Shares& logits, const SoftmaxRows& rows, int fraction) {
  constexpr int term_fraction = 15;
  constexpr int kept = 14;
  constexpr std::int64_t reach_in_halves = 25;
  static const SmoothCurve exponential = SmoothCurve::decay({-0.55, 13, 8, 15, 4, term_fraction});
  const Shares x = narrowed(logits, logits.bits - 1);
  const Shares halves = engine.round(x, fraction - 1);
  const Shares of_strips = rows.by_strip(rows.maxima(halves));
  const Shares maxima = repeat_each(of_strips, x.size / of_strips.size);
  const Shares within_reach = engine.is_negative(maxima - halves - reach_in_halves);
  const Shares gaps = shifted_up(maxima, fraction - 1) - x;

  // The largest term lies between e^-0.5 and e^0.5.
  const InversePower reciprocal{1, 1, -1, ceil_log2(rows.longest) + 1, term_fraction, {1, 16}};
  const int shift = term_fraction + reciprocal.result.fraction - kept;
  const int product_ring = FixedPoint{1, kept}.bits() + shift;
  const Shares terms = engine.to_ring(engine.multiplex(within_reach, exponential.evaluate(engine, gaps, fraction)),
                                      std::max(product_ring, reciprocal.input_bits()));
  const Shares factors = rows.by_strip(inverse_power(engine, rows.sums(terms), reciprocal));
  return shifted_up(engine.scale(factors, narrowed(terms, product_ring), shift), probability_format.fraction - kept);
}

Shares softmax(Engine& engine, const Shares& logits, std::size_t rows, int fraction) {
  const SoftmaxRows whole{logits.size / rows, [&](const Shares& x) { return row_maximum(engine, x, rows); },
                          [&](const Shares& x) { return row_sums(x, rows); }, std::identity{}};
  return softmax(engine, logits, whole, fraction);
}

Shares gelu(Engine& engine, const Shares& x, int fraction) {
  static const Tail dip([](double a) { return a * std::erfc(a / std::numbers::sqrt2) / 2; }, 4, 10, 14);
  return relu_less(engine, x, dip, fraction);
}

Shares silu(Engine& engine, const Shares& x, int fraction) {
  static const Tail dip([](double a) { return a / (1 + std::exp(a)); }, 10.5, 20, 15);
  return relu_less(engine, x, dip, fraction);
}

Shares tanh(Engine& engine, const Shares& x, int fraction) {
  static const Tail shortfall([](double a) { return 1 - std::tanh(a); }, 4.5, 16, 15);
  return saturate(engine, x, signed_power_of_two(fraction), shortfall, fraction);
}

Shares sigmoid(Engine& engine, const Shares& x, int fraction) {
  static const Tail shortfall([](double a) { return 1 / (1 + std::exp(a)); }, 8.25, 12, 14);
  const std::int64_t half = signed_power_of_two(fraction - 1);
  return saturate(engine, x, half, shortfall, fraction) + half;
}

Shares layer_norm(Engine& engine, const Shares& x, std::size_t rows, const LayerNormFormats& formats, double epsilon,
                  const Engine::Values& gain, const Engine::Values& bias, bool centres) {
  constexpr int mean_fraction = 24;
  constexpr int factor_fraction = 14;
  const std::size_t width = x.size / rows;
  const auto real_width = static_cast<double>(width);
  const int fraction = formats.input.fraction;
  // Errors of the squares average out over a row, so they need no finer steps than the least deviation.
  const int coarse = std::min(fraction, -formats.least_deviation);
  const InversePower inverse_deviation{0.5,
                                       std::sqrt(real_width),
                                       2 * formats.least_deviation + std::ilogb(real_width),
                                       2 * formats.most_deviation + ceil_log2(width),
                                       2 * coarse,
                                       {1 - formats.least_deviation, factor_fraction}};
  // No entry of a row lies farther out than the root of its width, in deviations.
  const FixedPoint standard{ceil_log2(width) / 2 + 1, formats.output.fraction};
  const int shift = fraction + factor_fraction - standard.fraction;
  const int ring = std::max(standard.bits() + shift, formats.input.bits());

  // The mean's rounding narrows its ring, so this one is wider by as much.
  const Shares wide = engine.to_ring(x, ring + (centres ? mean_fraction : 0));
  Shares centred = narrowed(wide, ring);
  if (centres) {
    const Shares sums = row_sums(wide, rows) * to_fixed(1 / real_width, mean_fraction);
    centred = centred - repeat_each(engine.round(sums, mean_fraction), width);
  }
  const Shares rough = engine.round(narrowed(centred, formats.input.bits()), fraction - coarse);
  const Shares squares = row_sums(engine.square(rough, std::max(inverse_deviation.input_bits(), rough.bits + 2)), rows);
  const double least_variance = std::max(epsilon, std::ldexp(1.0, 2 * formats.least_deviation));
  const Shares factors =
      inverse_power(engine, squares + to_fixed(least_variance * real_width, 2 * coarse), inverse_deviation);

  const int gain_shift = gain ? formats.gain.fraction : 0;
  Shares normalised = engine.to_ring(engine.scale(factors, centred, shift), formats.output.bits() + gain_shift);
  if (gain) {
    normalised = transposed(
        engine.scale_by_weights(gain, width, formats.gain.bits() - 1, transposed(normalised, rows), gain_shift), width);
  }
  return normalised + repeat_all(engine.input(Party::server, width, normalised.bits, bias), rows);
}

}  // namespace secdtd::lean
