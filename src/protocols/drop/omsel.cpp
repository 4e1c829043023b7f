#include "protocols/drop/selection.hpp"

namespace secdtd {
namespace {

/// The search for a pivot with exactly `keep` keys above it. Both keys at that boundary always stay in play, and a mean
/// of distinct keys has one on either side, so every round after the first removes at least one.
class Search {
 public:
  Search(Engine& engine, const Shares& scores, std::size_t keep, const Shares& pivot_mask)
      : engine_(engine),
        keep_(static_cast<std::int64_t>(keep)),
        count_bits_(ceil_log2(scores.size) + 3),
        keys_(distinct_keys(engine, scores, ceil_log2(scores.size))),
        in_play_(pivot_mask * 0 + 1) {
    const Shares pivot = column_sums(engine.multiplex(pivot_mask, keys_), keys_.size);
    compare(repeat_all(pivot, keys_.size) - keys_, row_sums(keys_ * 0 + 1, 1));
  }

  void next_round() {
    const std::size_t size = keys_.size;
    in_play_ = engine_.multiplex(in_play_, above_ + repeat_all(too_few_, size));
    const Shares totals = column_sums(engine_.multiplex(in_play_, side_by_side(keys_, keys_ * 0 + 1, size)), size);
    const Shares count = narrowed(slice(totals, 1, 1), count_bits_);
    // key > floor(sum / count) exactly when key * count > sum. One product so replaces a division by a secret.
    compare(repeat_all(slice(totals, 0, 1), size) - engine_.multiply(count, keys_), count);
  }

  [[nodiscard]] const Shares& above() const { return above_; }
  [[nodiscard]] const Shares& done() const { return done_; }
  [[nodiscard]] std::size_t rounds() const { return tally_.rounds; }

  Selection finish(Shares keep) {
    tally_.keep = std::move(keep);
    return std::move(tally_);
  }

 private:
  void compare(const Shares& pivot_less_keys, Shares count_in_play) {
    above_ = engine_.is_negative(pivot_less_keys);
    const Shares surplus = row_sums(engine_.convert_bit(above_, count_bits_ - 2), 1) - keep_;
    const Shares signs = engine_.is_negative(side_by_side(surplus, 0 - surplus, 1));
    too_few_ = slice(signs, 0, 1);
    done_ = row_sums(signs, 1) + 1;

    tally_.rounds += 1;
    tally_.comparisons += keys_.size;
    tally_.other_comparisons += signs.size;
    tally_.multiplexers += keys_.size;
    tally_.in_play.push_back(std::move(count_in_play));
  }

  Engine& engine_;
  std::int64_t keep_;
  int count_bits_;
  Shares keys_;
  Shares in_play_;
  Shares above_;
  Shares too_few_;
  Shares done_;
  Selection tally_;
};

}  // namespace

Selection omsel(Engine& engine, const Shares& scores, std::size_t keep, const Shares& pivot_mask,
                std::size_t fixed_rounds) {
  Search search(engine, scores, keep, pivot_mask);
  if (fixed_rounds == 0) {
    while (engine.open(search.done()) == 0) {
      if (search.rounds() > scores.size)
        throw RunError("OMSel does not end: a score is out of range, or a share is corrupt");
      search.next_round();
    }
    return search.finish(search.above());
  }

  // The keep bits and then the bit "found", both overwritten by any round that is done.
  Shares latched = side_by_side(search.above(), search.done(), 1);
  while (search.rounds() < fixed_rounds) {
    search.next_round();
    latched = latched + engine.multiplex(search.done(), side_by_side(search.above(), search.done(), 1) - latched);
  }
  Selection selection = search.finish(slice(latched, 0, scores.size));
  if (engine.open(slice(latched, scores.size, 1)) == 1) return selection;

  const Selection sorted = bitonic_select(engine, scores, keep);
  selection.keep = sorted.keep;
  selection.rounds += sorted.rounds;
  selection.comparisons += sorted.comparisons;
  selection.other_comparisons += sorted.other_comparisons;
  selection.multiplexers += sorted.multiplexers;
  selection.fell_back = true;
  return selection;
}

}  // namespace secdtd
