#pragma once

#include <array>
#include <string_view>

#include "protocols/engine/engine.hpp"

namespace secdtd {

enum class CompactMethod : std::uint8_t { butterfly, one_hot, swap_loop };
inline constexpr std::array<std::string_view, 3> compact_method_names{"butterfly", "one-hot", "swap-loop"};

constexpr std::string_view name_of(CompactMethod method) {
  return compact_method_names.at(static_cast<std::size_t>(method));
}

/// The swaps of `swap_loop`, each a comparison and then a multiplexer.
constexpr std::size_t swap_loop_steps(std::size_t count, std::size_t kept) {
  return (count * (count - 1) - kept * (kept - 1)) / 2;
}

/// Moves the kept rows of a matrix to the front, in their order, and neither party learns which they were.
///
/// `butterfly` routes them through log2(N) levels of swaps whose controls all follow from prefix sums, after Sasy,
/// Johnson and Goldberg, "Fast Fully Oblivious Compaction and Shuffling" (CCS 2022). `one_hot` multiplies by the
/// selection matrix: two flights a matrix, but a product of shared matrices. `swap_loop` is what CipherPrune (Zhang et
/// al., ICLR 2025) released: a bubble pass for each dropped row, one swap at a time.
class Compactor {
 public:
  /// `keep` holds Boolean shares of which exactly `kept` are set. Matrices will have rings of at most `bits`.
  Compactor(Engine& engine, const Shares& keep, std::size_t kept, int bits, CompactMethod method);

  Shares kept_rows(Engine& engine, const Shares& rows) const;

 private:
  /// Swaps rows `gap` apart in blocks of twice that.
  struct Level {
    std::size_t gap;
    std::size_t pairs;
    std::size_t first_control;

    [[nodiscard]] std::size_t upper_row(std::size_t pair) const { return pair / gap * 2 * gap + pair % gap; }
  };

  Shares route(Engine& engine, const Shares& rows) const;
  Shares bubble(Engine& engine, const Shares& rows) const;
  void prepare_swaps(Engine& engine, const Shares& kept_before);
  void prepare_matrix(Engine& engine, const Shares& kept_before, int bits);

  std::size_t count_;
  std::size_t kept_;
  CompactMethod method_;
  std::vector<Level> levels_;
  Shares controls_;  ///< a bit for each swap, the selection matrix, or a flag for each row
};

}  // namespace secdtd
