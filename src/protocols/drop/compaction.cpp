#include "protocols/drop/compaction.hpp"

#include <algorithm>
#include <numeric>

namespace secdtd {

Compactor::Compactor(Engine& engine, const Shares& keep, std::size_t kept, int bits, CompactMethod method)
    : count_(keep.size), kept_(kept), method_(method) {
  if (kept_ == count_) return;
  if (method == CompactMethod::swap_loop) {
    controls_ = engine.convert_bit(keep, bits);
    return;
  }
  const Shares ones = engine.convert_bit(keep, ceil_log2(count_) + 1);
  const Shares kept_before =
      edited(gather(ones, count_ + 1, [](std::size_t i) { return i == 0 ? nowhere : i - 1; }),
             [](std::vector<Word>& words) { std::partial_sum(words.begin(), words.end(), words.begin()); });
  if (method == CompactMethod::butterfly) {
    prepare_swaps(engine, kept_before);
  } else {
    prepare_matrix(engine, kept_before, bits);
  }
}

// Level j puts each kept row where bit j of its position is that of its rank. The lower half of a block holds ranks
// from P, the count before it, so the one at offset t is the least r >= P with r = t mod 2^j. Bit j of that r is bit j
// of P - t + 2^j - 1, and where it is clear the row must go up. The row above it has the rank r - 2^j, and goes down.
void Compactor::prepare_swaps(Engine& engine, const Shares& kept_before) {
  std::size_t swaps = 0;
  for (std::size_t gap = 1; gap < count_; gap *= 2) {
    const bool last = 2 * gap >= count_;
    levels_.push_back({gap, last ? std::min(gap, kept_) : round_up(count_, 2 * gap) / 2, swaps});
    swaps += levels_.back().pairs;
  }
  const int bits = ceil_log2(count_);
  const Shares ranks =
      edited(kept_before.derive(swaps, bits, [](std::size_t) { return 0; }), [&](std::vector<Word>& words) {
        for (const Level& level : levels_) {
          for (std::size_t pair = 0; pair < level.pairs; ++pair) {
            const std::size_t offset = pair % level.gap;
            const std::size_t lower_half = std::min(level.upper_row(pair) - offset + level.gap, count_);
            const Word rank = kept_before.words[lower_half] + kept_before.part_of(1) * (level.gap - 1 - offset);
            words[level.first_control + pair] = rank * (power_of_two(bits - 1) / level.gap);
          }
        }
      });
  controls_ = engine.is_negative(ranks) + 1;
}

// Row r of the matrix has its one where the count of kept rows passes r, which lies in a band of N - K + 1 columns.
void Compactor::prepare_matrix(Engine& engine, const Shares& kept_before, int bits) {
  const std::size_t band = count_ - kept_;
  const Shares margins = kept_before.derive(kept_ * band, kept_before.bits, [&](std::size_t i) {
    return kept_before.part_of(1) * (i / band) - kept_before.words[i / band + i % band + 1];
  });
  const Shares passed = engine.convert_bit(engine.is_negative(margins), bits);
  const auto passed_before = [&](std::size_t rank, std::size_t column) -> Word {
    if (column <= rank) return 0;
    return column - rank > band ? passed.part_of(1) : passed.words[rank * band + column - rank - 1];
  };
  controls_ = passed.derive(kept_ * count_, bits, [&](std::size_t i) {
    return passed_before(i / count_, i % count_ + 1) - passed_before(i / count_, i % count_);
  });
}

Shares Compactor::kept_rows(Engine& engine, const Shares& rows) const {
  if (kept_ == count_) return rows;
  if (method_ == CompactMethod::one_hot) return engine.share_product(narrowed(controls_, rows.bits), rows, 1, kept_);
  return method_ == CompactMethod::butterfly ? route(engine, rows) : bubble(engine, rows);
}

Shares Compactor::bubble(Engine& engine, const Shares& rows) const {
  const Shares flagged = side_by_side(controls_, rows, count_);
  const std::size_t width = flagged.size / count_;
  std::vector<Shares> line;
  for (std::size_t i = 0; i < count_; ++i) line.push_back(slice(flagged, i * width, width));
  for (; line.size() > kept_; line.pop_back()) {
    for (std::size_t i = 0; i + 1 < line.size(); ++i) {
      const Shares moved = engine.multiplex(engine.is_negative(slice(line[i], 0, 1) - 1), line[i + 1] - line[i]);
      line[i] = line[i] + moved;
      line[i + 1] = line[i + 1] - moved;
    }
  }
  return rows.derive(kept_ * (width - 1), rows.bits,
                     [&](std::size_t i) { return line[i / (width - 1)].words[1 + i % (width - 1)]; });
}

Shares Compactor::route(Engine& engine, const Shares& rows) const {
  const std::size_t width = rows.size / count_;
  Shares x = gather(rows, std::bit_ceil(count_) * width, [&](std::size_t i) { return i < rows.size ? i : nowhere; });
  for (const Level& level : levels_) {
    const auto for_each_element = [&](const auto& visit) {
      for (std::size_t pair = 0; pair < level.pairs; ++pair) {
        const std::size_t upper = level.upper_row(pair) * width;
        for (std::size_t k = 0; k < width; ++k) visit(pair * width + k, upper + k, upper + level.gap * width + k);
      }
    };
    const Shares differences = edited(slice(x, 0, level.pairs * width), [&](std::vector<Word>& words) {
      for_each_element(
          [&](std::size_t i, std::size_t upper, std::size_t lower) { words[i] = x.words[lower] - x.words[upper]; });
    });
    const Shares moved = engine.multiplex(slice(controls_, level.first_control, level.pairs), differences);
    x = edited(std::move(x), [&](std::vector<Word>& words) {
      for_each_element([&](std::size_t i, std::size_t upper, std::size_t lower) {
        words[upper] += moved.words[i];
        words[lower] -= moved.words[i];
      });
    });
  }
  return slice(x, 0, kept_ * width);
}

}  // namespace secdtd
