#include "protocols/math/next_token.hpp"

#include <algorithm>
#include <numeric>

#include "protocols/drop/compaction.hpp"
#include "protocols/drop/selection.hpp"
#include "protocols/math/operators.hpp"
#include "protocols/math/row_maximum.hpp"

namespace secdtd {
namespace {

/// The `count` largest of distinct keys, in their order. They lie in the `count` groups with the largest maxima, so
/// each pass ranks a few hundred maxima and keeps only those groups, until a group is one key.
Shares largest_keys(Engine& engine, Shares keys, std::size_t count) {
  const std::size_t most_groups = std::max<std::size_t>(256, 4 * count);
  while (keys.size > count) {
    const std::size_t length = ceil_div(keys.size, most_groups);
    const std::size_t groups = ceil_div(keys.size, length);
    // The last group is filled up with keys so far below the first that they are never drawn.
    const Shares padded = keys.derive(groups * length, keys.bits, [&](std::size_t i) {
      return i < keys.size ? keys.words[i] : keys.words[0] - keys.part_of(signed_power_of_two(keys.bits - 3));
    });
    const Shares keep = rank_select(engine, row_maximum(engine, padded, groups), count).keep;
    keys = Compactor(engine, keep, count, keys.bits, CompactMethod::butterfly).kept_rows(engine, padded);
  }
  return keys;
}

Shares probabilities_at(Engine& engine, const Shares& logits, double temperature) {
  constexpr int factor_fraction = 14;
  constexpr int fraction = 12;
  const int growth = ceil_log2(static_cast<std::size_t>(1 / least_temperature)) + 2;
  const Shares gaps = engine.to_ring(gaps_below_maximum(engine, logits, 1), logits.bits + growth + factor_fraction);
  const Shares scaled =
      engine.round(gaps * -to_fixed(1 / temperature, factor_fraction), choice_fraction + factor_fraction - fraction);
  return softmax(engine, scaled, 1, fraction).probabilities;
}

/// Uniform in [0, 1) to either party: the sum of their draws, less 1 if it reaches that.
Shares joint_draw(Engine& engine, int bits) {
  constexpr std::int64_t one = signed_power_of_two(probability_format.fraction);
  const Shares sum = engine.random_input(Party::server, one, bits) + engine.random_input(Party::client, one, bits);
  return sum - one + engine.convert_bit(engine.is_negative(sum - one), bits) * one;
}

}  // namespace

int token_bits(std::size_t vocabulary) { return std::max(ceil_log2(vocabulary), 1); }

Shares greedy_tokens(Engine& engine, const Shares& logits, std::size_t rows, int fraction) {
  return argmax(engine, engine.round(logits, fraction - choice_fraction), rows);
}

Shares sampled_token(Engine& engine, const Shares& logits, int fraction, Sampling sampling) {
  // Each key has its id below its logit, with room for a sign and a spare bit.
  const int id_bits = token_bits(logits.size) + 2;
  const Shares keys = plus_each(shifted_up(engine.round(logits, fraction - choice_fraction), id_bits),
                                [](std::size_t id) { return static_cast<std::int64_t>(id); });
  const Shares best = largest_keys(engine, keys, std::min(sampling.top_k, keys.size));
  const int ring = id_bits + ceil_log2(best.size) + 2;
  const Shares ids = engine.to_ring(narrowed(best, id_bits), std::max(ring, best.bits));

  const Shares chances =
      probabilities_at(engine, engine.round(best - narrowed(ids, best.bits), id_bits), sampling.temperature);
  const Shares sums =
      edited(chances, [](std::vector<Word>& words) { std::partial_sum(words.begin(), words.end(), words.begin()); });
  const Shares is_past_draw = engine.is_negative(repeat_all(joint_draw(engine, sums.bits), sums.size) - sums);
  // The first sum past the draw wins. Rounding can make the sums fall or end below 1, and a maximum still gives one id.
  const Shares ranks = plus_each(narrowed(ids, ring) * 0,
                                 [&](std::size_t i) { return static_cast<std::int64_t>((best.size - i) << id_bits); });
  const Shares ranked = narrowed(ids, ring) + engine.multiplex(is_past_draw, ranks);
  return narrowed(row_maximum(engine, ranked, 1), token_bits(logits.size));
}

}  // namespace secdtd
