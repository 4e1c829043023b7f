#include "protocols/math/row_maximum.hpp"

#include <algorithm>
#include <map>

namespace secdtd {
namespace {

int position_bits(std::size_t width) { return std::max(ceil_log2(width), 1); }

/// Each value above bits that count down along its row, so that no two are equal and a maximum names its place.
Shares with_positions(const Shares& x, std::size_t width) {
  const int bits = position_bits(width);
  return plus_each(shifted_up(x, bits),
                   [&](std::size_t i) { return static_cast<std::int64_t>(low_mask(bits) - i % width); });
}

/// Halves each row.
Shares play_pairs(Engine& engine, const Shares& x, std::size_t rows) {
  const std::size_t width = x.size / rows;
  const std::size_t pairs = width / 2;
  const Shares left = columns(x, rows, 0, pairs, x.bits);
  const Shares lead = left - columns(x, rows, pairs, pairs, x.bits);
  const Shares larger = left - engine.multiplex(engine.is_negative(lead), lead);
  return side_by_side(larger, columns(x, rows, 2 * pairs, width % 2, x.bits), rows);
}

/// Compares all pairs in each group of `size`, and keeps the one that loses to none. Of equals the first wins, so a
/// row's last group can be filled up with copies.
Shares play_groups(Engine& engine, const Shares& x, std::size_t rows, std::size_t size) {
  const std::size_t width = x.size / rows;
  const std::size_t padded = round_up(width, size);
  const Shares players =
      gather(x, rows * padded, [&](std::size_t i) { return i / padded * width + std::min(i % padded, width - 1); });
  const std::size_t groups = players.size / size;
  const std::size_t matches = size * (size - 1) / 2;
  const auto for_each_match = [&](const auto& visit) {
    for (std::size_t first = 0, match = 0; first < players.size; first += size) {
      for (std::size_t later = 1; later < size; ++later) {
        for (std::size_t earlier = 0; earlier < later; ++earlier) visit(match++, first, earlier, later);
      }
    }
  };
  const auto zero = [](std::size_t) { return 0; };
  const Shares later_wins =
      engine.is_negative(edited(x.derive(groups * matches, x.bits, zero), [&](std::vector<Word>& leads) {
        for_each_match([&](std::size_t match, std::size_t first, std::size_t earlier, std::size_t later) {
          leads[match] = players.words[first + earlier] - players.words[first + later];
        });
      }));
  const Shares results = edited(x.derive(2 * groups * matches, 1, zero), [&](std::vector<Word>& wins) {
    for_each_match([&](std::size_t match, std::size_t first, std::size_t earlier, std::size_t later) {
      wins[(first + later) * (size - 1) + earlier] = later_wins.words[match];
      wins[(first + earlier) * (size - 1) + later - 1] = later_wins.words[match] ^ x.part_of(1);
    });
  });
  return row_sums(engine.multiplex(engine.all_of(results, size - 1), players), groups);
}

struct Tournament {
  double cost = 0;  ///< in bits of traffic that take as long on a wide-area link
  std::size_t first_group_size = 0;
};

/// Larger groups take more comparisons and fewer rounds.
Tournament cheapest_tournament(std::size_t rows, std::size_t width, int bits,
                               std::map<std::size_t, Tournament>& known) {
  constexpr double flight_cost = 12e6;
  constexpr double compared_bit_cost = 40;  // most of it for computing
  constexpr std::size_t largest_group = 32;
  if (width == 1 || known.contains(width)) return known[width];
  Tournament best;
  for (std::size_t limit = 2; limit <= largest_group; limit *= 2) {
    const std::size_t groups = ceil_div(width, limit);
    const std::size_t size = ceil_div(width, groups);
    const double cost = flight_cost * (size == 2 ? 5 : 6.5) + cheapest_tournament(rows, groups, bits, known).cost +
                        compared_bit_cost * bits * static_cast<double>(rows * groups * size * (size - 1)) / 2;
    if (limit == 2 || cost < best.cost) best = {cost, size};
  }
  return known[width] = best;
}

}  // namespace

Shares row_maximum(Engine& engine, Shares x, std::size_t rows) {
  std::map<std::size_t, Tournament> known;
  while (x.size > rows) {
    const std::size_t size =
        engine.is_lean() ? cheapest_tournament(rows, x.size / rows, x.bits, known).first_group_size : 2;
    x = size == 2 ? play_pairs(engine, x, rows) : play_groups(engine, x, rows, size);
  }
  return x;
}

Shares argmax(Engine& engine, const Shares& x, std::size_t rows) {
  const std::size_t width = x.size / rows;
  return -1 - narrowed(row_maximum(engine, with_positions(x, width), rows), position_bits(width));
}

Shares mark_largest(Engine& engine, const Shares& x, std::size_t rows, std::size_t count) {
  const std::size_t width = x.size / rows;
  Shares keys = with_positions(x, width);
  const std::int64_t lowest = -static_cast<std::int64_t>(power_of_two(keys.bits - 2));
  Shares marks = narrowed(keys, 1) * 0;
  for (std::size_t found = 0; found < count; ++found) {
    const Shares is_largest = engine.is_negative(repeat_each(row_maximum(engine, keys, rows), width) - keys - 1);
    marks = marks + is_largest;
    if (found + 1 < count) keys = keys - engine.multiplex(is_largest, keys - lowest);
  }
  return marks;
}

}  // namespace secdtd
