#include "protocols/math/operators.hpp"

#include <algorithm>
#include <numbers>

#include "protocols/math/curve.hpp"
#include "protocols/math/inverse_power.hpp"
#include "protocols/math/lean_operators.hpp"
#include "protocols/math/row_maximum.hpp"

namespace secdtd {
namespace {

/// ReLU(x) - dip(|x|), for a `dip` that dies away.
Shares relu_less(Engine& engine, const Shares& x, const Curve& dip, int fraction) {
  const Shares positive = relu(engine, x);
  return positive - engine.to_ring(dip.evaluate_or_zero(engine, positive * 2 - x, fraction), x.bits);
}

/// `limit` - shortfall(|x|) with the sign of x, for a `shortfall` that dies away.
Shares saturate(Engine& engine, const Shares& x, std::int64_t limit, const Curve& shortfall, int fraction) {
  const Shares negative = engine.is_negative(x);
  const auto signed_as_x = [&](const Shares& value) { return value - engine.multiplex(negative, value) * 2; };
  const Shares missing = engine.to_ring(shortfall.evaluate_or_zero(engine, signed_as_x(x), fraction), x.bits);
  return signed_as_x(limit - missing);
}

/// The sums that rotate each pair, given term(value, angle): a value of x times a cosine or a sine, by their positions.
template <typename Term>
Shares rotated(const Shares& like, std::size_t size, const Term& term) {
  return like.derive(size, like.bits, [&](std::size_t i) {
    const std::size_t cosine = i / 2 * 2;
    const Word crossed = term(i ^ 1, cosine + 1);
    return term(i, cosine) + (i % 2 == 0 ? -crossed : crossed);
  });
}

}  // namespace

Shares softmax_of_gaps(Engine& engine, const Shares& gaps, std::size_t rows, int fraction) {
  const Curve exponential([](double gap) { return std::exp(-gap); },
                          {.domain = 4, .index_bits = 7, .input_fraction = fraction, .slope_fraction = 12});
  constexpr int kept = probability_format.fraction;
  const int width_bits = ceil_log2(gaps.size / rows);
  // The largest term is 1 but for the curve's error, so the sum is above a half.
  const InversePower reciprocal{1, 1, -1, width_bits + 1, kept, {1, kept + 2}};
  const int ring = std::max(probability_format.bits() + reciprocal.result.fraction, width_bits + kept + 4);
  const Shares terms = engine.to_ring(exponential.evaluate_or_zero(engine, gaps, kept), ring);
  const Shares scaled = engine.multiply(inverse_power(engine, row_sums(terms, rows), reciprocal), terms);
  return narrowed(engine.round(scaled, reciprocal.result.fraction), probability_format.bits());
}

Shares gaps_below_maximum(Engine& engine, const Shares& logits, std::size_t rows) {
  return repeat_each(row_maximum(engine, logits, rows), logits.size / rows) - logits;
}

Softmax softmax(Engine& engine, const Shares& logits, std::size_t rows, int fraction) {
  if (engine.is_lean()) return {lean::softmax(engine, logits, rows, fraction)};
  Shares gaps = gaps_below_maximum(engine, logits, rows);
  return {softmax_of_gaps(engine, gaps, rows, fraction), std::move(gaps)};
}

Shares relu(Engine& engine, const Shares& x) { return x - engine.multiplex(engine.is_negative(x), x); }

/// GELU(x) = ReLU(x) - |x| Phi(-|x|), and the second term dies away.
Shares gelu(Engine& engine, const Shares& x, int fraction) {
  if (engine.is_lean()) return lean::gelu(engine, x, fraction);
  const Curve dip([](double a) { return a * std::erfc(a / std::numbers::sqrt2) / 2; },
                  {.domain = 2, .index_bits = 5, .input_fraction = fraction, .slope_fraction = 8});
  return relu_less(engine, x, dip, fraction);
}

Shares silu(Engine& engine, const Shares& x, int fraction) {
  if (engine.is_lean()) return lean::silu(engine, x, fraction);
  const Curve dip([](double a) { return a / (1 + std::exp(a)); },
                  {.domain = 4, .index_bits = 7, .input_fraction = fraction, .slope_fraction = 8});
  return relu_less(engine, x, dip, fraction);
}

Shares tanh(Engine& engine, const Shares& x, int fraction) {
  if (engine.is_lean()) return lean::tanh(engine, x, fraction);
  const Curve shortfall([](double a) { return 1 - std::tanh(a); },
                        {.domain = 3, .index_bits = 7, .input_fraction = fraction, .slope_fraction = 10});
  return saturate(engine, x, signed_power_of_two(fraction), shortfall, fraction);
}

Shares sigmoid(Engine& engine, const Shares& x, int fraction) {
  if (engine.is_lean()) return lean::sigmoid(engine, x, fraction);
  const Curve shortfall([](double a) { return 1 / (1 + std::exp(a)); },
                        {.domain = 3, .index_bits = 6, .input_fraction = fraction, .slope_fraction = 10});
  const std::int64_t half = signed_power_of_two(fraction - 1);
  return saturate(engine, x, half, shortfall, fraction) + half;
}

Shares clip(Engine& engine, const Shares& x, std::int64_t bound) {
  const Shares beyond = relu(engine, side_by_side(x - bound, -bound - x, 1));
  return x - slice(beyond, 0, x.size) + slice(beyond, x.size, x.size);
}

Shares gate(Engine& engine, const Shares& a, const Shares& b, int fraction) {
  return engine.scale(a, engine.to_ring(b, b.bits + fraction), fraction);
}

Shares rotate(Engine& engine, const Shares& x, const Shares& angles, int fraction) {
  // Each cosine and each sine multiplies a row that holds its pair.
  const Shares wide = engine.to_ring(x, x.bits + fraction);
  const Shares pairs = gather(wide, 2 * x.size, [](std::size_t i) { return i / 4 * 2 + i % 2; });
  const Shares products = engine.multiply(angles, pairs);
  const auto term = [&](std::size_t value, std::size_t angle) { return products.words[2 * angle + value % 2]; };
  return engine.round(rotated(products, x.size, term), fraction);
}

Shares rotate(Engine& engine, const Shares& x, std::span<const std::int64_t> angles, int fraction) {
  const Shares wide = engine.to_ring(x, x.bits + fraction);
  const auto term = [&](std::size_t value, std::size_t angle) {
    return wide.words[value] * static_cast<Word>(angles[angle]);
  };
  return engine.round(rotated(wide, x.size, term), fraction);
}

Shares layer_norm(Engine& engine, const Shares& x, std::size_t rows, const LayerNormFormats& formats, double epsilon,
                  const Engine::Values& gain, const Engine::Values& bias, bool centres) {
  if (engine.is_lean()) return lean::layer_norm(engine, x, rows, formats, epsilon, gain, bias, centres);
  constexpr int mean_fraction = 24;
  const std::size_t width = x.size / rows;
  const auto real_width = static_cast<double>(width);
  const int fraction = formats.input.fraction;
  const InversePower inverse_deviation{0.5,
                                       std::sqrt(real_width),
                                       2 * formats.least_deviation + std::ilogb(real_width),
                                       2 * formats.most_deviation + ceil_log2(width),
                                       2 * fraction,
                                       {1 - formats.least_deviation, 16}};
  const int shift = fraction + formats.gain.fraction + inverse_deviation.result.fraction - formats.output.fraction;
  const int ring = std::max(
      {formats.output.bits() + shift, inverse_deviation.most + 2 * fraction + 2, formats.input.bits() + mean_fraction});

  const Shares wide = engine.to_ring(x, ring);
  const auto means = [&] {
    const Shares sums = row_sums(wide, rows) * to_fixed(1 / real_width, mean_fraction);
    return repeat_each(engine.to_ring(engine.round(sums, mean_fraction), ring), width);
  };
  const Shares centred = centres ? wide - means() : wide;
  const Shares squares = row_sums(engine.multiply(narrowed(centred, formats.input.bits()), centred), rows);
  const double least_variance = std::max(epsilon, std::ldexp(1.0, 2 * formats.least_deviation));
  const Shares factors =
      inverse_power(engine, squares + to_fixed(least_variance * real_width, 2 * fraction), inverse_deviation);

  const Shares by_column = transposed(narrowed(centred, formats.output.bits() + shift), rows);
  const Shares gained = gain ? engine.multiply(engine.input(Party::server, width, formats.gain.bits(), gain), by_column)
                             : by_column * signed_power_of_two(formats.gain.fraction);
  const Shares normalised = engine.round(engine.multiply(factors, transposed(gained, width)), shift);
  return normalised + repeat_all(engine.input(Party::server, width, normalised.bits, bias), rows);
}

}  // namespace secdtd
