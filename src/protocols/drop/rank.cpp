#include "protocols/drop/selection.hpp"

namespace secdtd {
namespace {

/// Bounds the memory of a batch. Up to 1,448 scores, there is only one.
constexpr std::size_t most_pairs_at_once = 1U << 20;

/// Calls visit(pair, earlier, later) for the pairs whose later position is in [first, end).
template <typename Visit>
void for_each_pair(std::size_t first, std::size_t end, const Visit& visit) {
  std::size_t pair = 0;
  for (std::size_t later = first; later < end; ++later) {
    for (std::size_t earlier = 0; earlier < later; ++earlier) visit(pair++, earlier, later);
  }
}

}  // namespace

Selection rank_select(Engine& engine, const Shares& scores, std::size_t keep) {
  const int rank_bits = ceil_log2(scores.size) + 1;
  Shares beaten_by = scores.derive(scores.size, rank_bits, [](std::size_t) { return 0; });
  Selection selection{.rounds = 1, .other_comparisons = scores.size};
  for (std::size_t first = 1, end = 1; first < scores.size; first = end) {
    std::size_t pairs = 0;
    for (; end < scores.size && pairs + end <= most_pairs_at_once; ++end) pairs += end;

    // A strict comparison gives a tie to the earlier score, so no position needs appending.
    const Shares leads = edited(repeat_all(slice(scores, 0, 1), pairs), [&](std::vector<Word>& words) {
      for_each_pair(first, end, [&](std::size_t pair, std::size_t earlier, std::size_t later) {
        words[pair] = scores.words[earlier] - scores.words[later];
      });
    });
    const Shares later_wins = engine.convert_bit(engine.is_negative(leads), rank_bits);
    beaten_by = edited(beaten_by, [&](std::vector<Word>& words) {
      for_each_pair(first, end, [&](std::size_t pair, std::size_t earlier, std::size_t later) {
        words[earlier] += later_wins.words[pair];
        words[later] += later_wins.part_of(1) - later_wins.words[pair];
      });
    });
    selection.comparisons += pairs;
  }
  selection.keep = engine.is_negative(beaten_by - static_cast<std::int64_t>(keep));
  return selection;
}

}  // namespace secdtd
