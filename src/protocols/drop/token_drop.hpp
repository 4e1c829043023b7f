#pragma once

#include "protocols/drop/compaction.hpp"
#include "protocols/drop/scoring.hpp"
#include "protocols/drop/selection.hpp"

namespace secdtd {

struct DropSettings {
  McnParameters mcn;
  SelectSettings select;
  CompactMethod compact = CompactMethod::butterfly;
};

/// One party's shares of what a drop decided. They are never opened; whoever runs both parties can check them.
struct DropDecision {
  Scores scores;
  Selection selection;
};

/// One layer's drop, as the stages `score`, `select` and `compact`.
class TokenDrop {
 public:
  /// Does the part that needs no input, which belongs in the setup stage.
  TokenDrop(Engine& engine, std::size_t layer, std::size_t tokens, std::size_t kept, const DropSettings& settings);

  /// SecDTD: scores by MCN, and leaves the kept tokens' rows and columns of the masked logits, their padding mask and
  /// their rows of the layer's `input`. If `maxima` is given, it gets the kept rows' maxima over the full matrix.
  DropDecision before_softmax(Engine& engine, Attention& masked, Shares& input, Shares* maxima = nullptr) const;

  /// Selects by scores that the caller made in the `score` stage, and leaves the kept rows of each of `matrices`.
  DropDecision by_scores(Engine& engine, Scores scores, std::span<Shares* const> matrices) const;

  void begin_stage(Engine& engine, const char* name) const { engine.begin_stage({name, layer_, tokens_}); }

 private:
  std::size_t layer_;
  std::size_t tokens_;
  std::size_t kept_;
  DropSettings settings_;
  Selector selector_;
};

/// Leaves the kept rows of each of `matrices`, moving all at once. Each has `rows` rows.
void compact_together(Engine& engine, const Compactor& compactor, std::size_t rows, std::span<Shares* const> matrices);

/// The widest of their rings.
int widest_ring(std::span<Shares* const> matrices);

}  // namespace secdtd
