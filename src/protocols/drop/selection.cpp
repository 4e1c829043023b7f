#include "protocols/drop/selection.hpp"

namespace secdtd {

Selector::Selector(Engine& engine, std::size_t count, std::size_t keep, SelectSettings settings)
    : keep_(keep), settings_(settings) {
  require(keep >= 1 && keep <= count, "a selection keeps from one value to all");
  if (keep < count && settings.method == SelectMethod::omsel) pivot_mask_ = random_one_hot(engine, count);
}

Selection Selector::select(Engine& engine, const Shares& scores) const {
  if (keep_ == scores.size) return {narrowed(scores * 0 + 1, 1)};
  if (settings_.method == SelectMethod::bitonic) return bitonic_select(engine, scores, keep_);
  if (settings_.method == SelectMethod::rank) return rank_select(engine, scores, keep_);
  return omsel(engine, scores, keep_, pivot_mask_, settings_.fixed_rounds);
}

Shares distinct_keys(Engine& engine, const Shares& scores, int headroom) {
  return plus_each(shifted_up(engine.to_ring(scores, scores.bits + headroom), ceil_log2(scores.size)),
                   [&](std::size_t i) { return static_cast<std::int64_t>(scores.size - 1 - i); });
}

Shares random_one_hot(Engine& engine, std::size_t size) {
  // The sum of the parties' draws, modulo the size, is uniform to either of them.
  const int bits = ceil_log2(size) + 2;
  const Shares sum = engine.random_input(Party::server, size, bits) + engine.random_input(Party::client, size, bits);
  const Shares below = engine.is_negative(
      plus_each(repeat_all(sum, 2 * size + 1), [](std::size_t i) { return -static_cast<std::int64_t>(i); }));
  return slice(below, 0, size) + slice(below, 1, size) + slice(below, size, size) + slice(below, size + 1, size);
}

}  // namespace secdtd
