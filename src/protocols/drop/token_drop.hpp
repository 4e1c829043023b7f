#pragma once

#include "protocols/drop/compaction.hpp"
#include "protocols/drop/scoring.hpp"
#include "protocols/drop/selection.hpp"

namespace secdtd {

/// The tokens at both ends of a decoder's prompt that stay without a score. Their defaults depend on how many are kept.
struct CausalEnds {
  std::optional<std::size_t> first;
  std::optional<std::size_t> last;
};

struct DropSettings {
  Scoring scoring = Scoring::mcn;
  McnParameters mcn;
  SelectSettings select;
  /// Replaces selection, as in CipherPrune: keeps the tokens that receive more than this multiple of the average
  /// attention, and opens how many those are.
  std::optional<double> threshold;
  CompactMethod compact = CompactMethod::butterfly;
  /// Replaces the scoring by a decoder's, which needs only queries and keys.
  std::optional<CausalEnds> causal;
};

/// One party's shares of what a drop decided. They are never opened; whoever runs both parties can check them.
struct DropDecision {
  Scores scores;
  Selection selection;
  std::size_t kept = 0;
};

/// One layer's drop, as the stages `score`, `select` and `compact`.
class TokenDrop {
 public:
  /// Does the part that needs no input, which belongs in the setup stage. A threshold has none, and ignores `kept`.
  TokenDrop(Engine& engine, std::size_t layer, std::size_t tokens, std::size_t kept, const DropSettings& settings);

  /// SecDTD: scores by MCN, and leaves the kept tokens' rows and columns of the masked logits, their padding mask and
  /// their rows of the layer's `input`. If `maxima` is given, it gets the kept rows' maxima over the full matrix.
  DropDecision before_softmax(Engine& engine, Attention& masked, Shares& input, Shares* maxima = nullptr) const;

  /// Scores by what softmax computed, and leaves the kept rows of the padding mask, the `input` and the `context`.
  DropDecision after_attention(Engine& engine, Attention& masked, const Shares& gaps, const Shares& probabilities,
                               Shares& input, Shares& context) const;

 private:
  DropDecision select(Engine& engine, Scores scores, std::size_t heads) const;
  Compactor begin_compaction(Engine& engine, const DropDecision& decision, std::span<Shares* const> matrices) const;
  void compact_together(Engine& engine, const Compactor& compactor, std::span<Shares* const> matrices) const;

  std::size_t layer_;
  std::size_t tokens_;
  std::size_t kept_;
  DropSettings settings_;
  Selector selector_;
};

}  // namespace secdtd
