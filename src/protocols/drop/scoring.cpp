#include "protocols/drop/scoring.hpp"

#include <algorithm>
#include <numbers>

#include "protocols/he/parameters.hpp"
#include "protocols/math/inverse_power.hpp"
#include "protocols/math/operators.hpp"
#include "protocols/math/row_maximum.hpp"
#include "protocols/math/widening.hpp"

namespace secdtd {
namespace {

/// Sums with a spare bit, brought to the scores' ring.
Scores to_scores(Engine& engine, const Shares& sums, double unit) {
  const int excess = sums.bits - score_bits;
  const double step = std::ldexp(unit, excess);
  if (excess < 0) return {shifted_up(sums, -excess), step};
  return {engine.is_lean() ? engine.round(sums, excess) : engine.truncate(sums, excess), step};
}

Scores with_fixed_ranks(Engine& engine, Scores scores, const Shares& valid, std::int64_t top) {
  const std::int64_t lowest = -signed_power_of_two(score_bits - 2);
  scores.values = edited(engine.multiplex(narrowed(valid, 1), scores.values - lowest) + lowest,
                         [&](std::vector<Word>& words) { words[0] = valid.part_of(top); });
  return scores;
}

Shares real_queries_only(Engine& engine, const Attention& attention, const Shares& rows) {
  return engine.multiplex(repeat_all(narrowed(attention.valid, 1), attention.heads), rows);
}

}  // namespace

void mask_padding(Attention& attention) {
  const std::int64_t depth = signed_power_of_two(attention.format.integer + attention.format.fraction + 1);
  attention.logits = attention.logits + repeat_all((attention.valid - 1) * depth, attention.rows());
}

Shares maxima_for_scores(Engine& engine, const Attention& masked, Scoring scoring) {
  if (!engine.is_lean() || scoring != Scoring::mcn) return row_maximum(engine, masked.logits, masked.rows());
  // An error in a maximum shifts all keys' scores alike, and changes its row's weight by a little.
  const int shift = masked.format.fraction - 4;
  return shifted_up(row_maximum(engine, engine.round(masked.logits, shift), masked.rows()), shift);
}

Scores mcn_scores(Engine& engine, const Attention& masked, const Shares& maxima, const McnParameters& parameters) {
  const std::size_t rows = masked.rows();
  const FixedPoint format = masked.format;
  const Shares floor = maxima * 0 + to_fixed(parameters.epsilon, format.fraction);
  const Shares bases = row_maximum(engine, side_by_side(side_by_side(maxima, 0 - maxima, rows), floor, rows), rows);

  // Factors are scaled by epsilon^exponent, so that they lie in (0, 1]. They take what bits a word or a plaintext
  // leaves.
  const int dropped = engine.is_lean() ? format.fraction - 6 : 0;
  const int sum_bits = format.bits() - dropped + 1 + ceil_log2(rows);
  const FixedPoint factor_format{1, std::min(20, (engine.is_lean() ? he::most_plain_bits : 64) - sum_bits)};
  const double scale = std::pow(parameters.epsilon, parameters.exponent);
  const InversePower power{parameters.exponent, scale,           std::ilogb(parameters.epsilon),
                           format.integer,      format.fraction, factor_format};
  const Shares factors = real_queries_only(engine, masked, inverse_power(engine, bases, power));

  // One factor serves a whole row, which makes this a product of a vector and a matrix.
  const int ring = sum_bits + factor_format.fraction;
  const Shares deviations = engine.round(masked.logits - repeat_each(maxima, masked.tokens), dropped);
  Shares sums;
  if (engine.is_lean()) {
    const auto [wide_factors, wide_deviations] = widen_both(engine, factors, deviations, ring);
    sums = engine.share_product(wide_factors, wide_deviations, 1, 1);
  } else {
    sums = column_sums(engine.multiply(factors, engine.to_ring(deviations, ring)), rows);
  }
  const double unit = std::ldexp(1 / scale, dropped - format.fraction - factor_format.fraction);
  return with_fixed_ranks(engine, to_scores(engine, sums, unit), masked.valid, 1);
}

Scores spread_scores(Engine& engine, const Attention& masked, const Shares& maxima) {
  const int sum_bits = masked.format.bits() + 1 + ceil_log2(masked.rows());
  const Shares gaps = engine.to_ring(repeat_each(maxima, masked.tokens) - masked.logits, sum_bits);
  // With the heads added up first, one multiplexer for each key clears the padding.
  const Shares by_key = transposed(column_sums(gaps, masked.heads), masked.tokens);
  const Shares sums = column_sums(engine.multiplex(narrowed(masked.valid, 1), by_key), masked.tokens);
  return with_fixed_ranks(engine, to_scores(engine, sums, std::ldexp(1.0, -masked.format.fraction)), masked.valid,
                          signed_power_of_two(score_bits - 2) - 1);
}

Scores word_elimination_scores(Engine& engine, const Attention& masked, const Shares& gaps) {
  constexpr int constant_fraction = 14;
  const int shift = masked.format.fraction + constant_fraction;
  const int sum_bits = masked.format.integer + 5 + ceil_log2(masked.rows());
  const Shares exact_gaps = engine.is_lean() ? gaps_below_maximum(engine, masked.logits, masked.rows()) : gaps;
  const Shares scaled = engine.to_ring(exact_gaps, sum_bits + shift) * to_fixed(std::numbers::log2e, constant_fraction);
  const Shares sums = column_sums(engine.truncate(scaled, shift), masked.rows());
  return with_fixed_ranks(engine, to_scores(engine, 0 - sums, 1), masked.valid, 1);
}

Scores received_attention_scores(Engine& engine, const Attention& masked, const Shares& probabilities) {
  const int sum_bits = probability_format.bits() + ceil_log2(masked.rows());
  const Shares votes = real_queries_only(engine, masked, engine.to_ring(probabilities, sum_bits));
  const Scores scores =
      to_scores(engine, column_sums(votes, masked.rows()), std::ldexp(1.0, -probability_format.fraction));
  return with_fixed_ranks(engine, scores, masked.valid, signed_power_of_two(score_bits - 2) - 1);
}

}  // namespace secdtd
