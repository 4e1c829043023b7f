#pragma once

#include <array>
#include <optional>
#include <string_view>

#include "protocols/engine/engine.hpp"

namespace secdtd {

enum class SelectMethod : std::uint8_t { omsel, bitonic, rank };
inline constexpr std::array<std::string_view, 3> select_method_names{"omsel", "bitonic", "rank"};

constexpr std::string_view name_of(SelectMethod method) {
  return select_method_names.at(static_cast<std::size_t>(method));
}

struct SelectSettings {
  SelectMethod method = SelectMethod::omsel;
  /// OMSel runs exactly so many rounds and opens one bit at the end; a bitonic sort follows if they were too few.
  /// With 0 it stops as soon as it is done, and both parties see when.
  std::size_t fixed_rounds = 0;
};

struct Selection {
  Shares keep;                  ///< Boolean shares
  std::size_t rounds = 0;       ///< batches of comparisons of scores that depend on each other
  std::size_t comparisons = 0;  ///< of scores, to find the boundary: what the paper counts
  std::size_t other_comparisons = 0;
  std::size_t multiplexers = 0;
  std::vector<Shares> in_play;  ///< OMSel: how many values were in play in each round; never opened
  bool fell_back = false;
};

/// The widest scores that selection among `count` can take: OMSel's sums need 2 log2(count) bits above them.
constexpr int most_score_bits(std::size_t count) { return 64 - 2 * ceil_log2(count); }

/// Finds the `keep` highest of `count` scores, exactly. Of equal scores the earlier wins.
class Selector {
 public:
  /// Does the part that needs no scores, which belongs in the setup stage.
  Selector(Engine& engine, std::size_t count, std::size_t keep, SelectSettings settings);

  /// The scores need a spare bit.
  Selection select(Engine& engine, const Shares& scores) const;

 private:
  std::size_t keep_;
  SelectSettings settings_;
  Shares pivot_mask_;
};

/// The scores with their positions appended, so that all differ, in a ring with `headroom` more bits.
Shares distinct_keys(Engine& engine, const Shares& scores, int headroom);

/// Boolean shares of a one-hot vector whose position neither party knows.
Shares random_one_hot(Engine& engine, std::size_t size);

/// Oblivious Median Selection, from SecDTD, section 3.2, as docs/protocols.md reads it.
Selection omsel(Engine& engine, const Shares& scores, std::size_t keep, const Shares& pivot_mask,
                std::size_t fixed_rounds);

/// Sorts with Batcher's bitonic network (1968), as BOLT does, and compares every score with the boundary.
Selection bitonic_select(Engine& engine, const Shares& scores, std::size_t keep);

/// Compares all pairs at once and keeps those that few others beat. Its messages do not depend on the scores.
Selection rank_select(Engine& engine, const Shares& scores, std::size_t keep);

}  // namespace secdtd
