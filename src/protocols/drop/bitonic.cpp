#include "protocols/drop/selection.hpp"

namespace secdtd {
namespace {

/// Orders every key with the one at its position ^ `partner`, the larger first. In this form of the network all
/// comparators point one way, so those that reach past the end can be left out, and any length works.
void order_pairs(Engine& engine, Shares& keys, std::size_t partner, Selection& tally) {
  std::vector<std::size_t> firsts;
  for (std::size_t i = 0; i < keys.size; ++i) {
    if (i < (i ^ partner) && (i ^ partner) < keys.size) firsts.push_back(i);
  }
  if (firsts.empty()) return;
  const Shares lead = keys.derive(firsts.size(), keys.bits, [&](std::size_t pair) {
    return keys.words[firsts[pair]] - keys.words[firsts[pair] ^ partner];
  });
  const Shares moved = engine.multiplex(engine.is_negative(lead), lead);
  keys = edited(keys, [&](std::vector<Word>& words) {
    for (std::size_t pair = 0; pair < firsts.size(); ++pair) {
      words[firsts[pair]] -= moved.words[pair];
      words[firsts[pair] ^ partner] += moved.words[pair];
    }
  });
  tally.rounds += 1;
  tally.comparisons += firsts.size();
  tally.multiplexers += firsts.size();
}

}  // namespace

Selection bitonic_select(Engine& engine, const Shares& scores, std::size_t keep) {
  const Shares keys = distinct_keys(engine, scores, 0);
  Shares sorted = keys;
  Selection selection;
  for (std::size_t run = 1; run < keys.size; run *= 2) {
    order_pairs(engine, sorted, 2 * run - 1, selection);
    for (std::size_t gap = run / 2; gap > 0; gap /= 2) order_pairs(engine, sorted, gap, selection);
  }
  selection.keep = engine.is_negative(repeat_all(slice(sorted, keep, 1), keys.size) - keys);
  selection.other_comparisons = keys.size;
  return selection;
}

}  // namespace secdtd
