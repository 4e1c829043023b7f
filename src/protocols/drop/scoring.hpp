#pragma once

#include "protocols/math/fixed_point.hpp"

namespace secdtd {

/// Scores lie in a ring of this size, with a spare bit. Higher is more important. Every method gives the first
/// token the top score, and padding the lowest.
inline constexpr int score_bits = 32;

struct Scores {
  Shares values;
  double unit = 0;  ///< the real value of one step
};

/// The logits of all heads, as (head, query, key), and which tokens are real.
struct Attention {
  std::size_t heads;
  std::size_t tokens;
  FixedPoint format;  ///< of a logit; the ring has at least `logit_ring` bits
  Shares logits;
  Shares valid;  ///< 1 for a real token and 0 for padding, in the ring of the logits

  [[nodiscard]] std::size_t rows() const { return heads * tokens; }
};

/// Room for the gap between a row's maximum and a masked logit, with a spare bit.
constexpr int logit_ring(FixedPoint format) { return format.bits() + 2; }

/// Moves the logits of padded keys below every real one. Local.
void mask_padding(Attention& attention);

enum class Scoring : std::uint8_t { mcn, word_elimination, attention, spread };
inline constexpr std::array<std::string_view, 4> scoring_names{"mcn", "we", "attention", "spread"};

constexpr std::string_view name_of(Scoring scoring) { return scoring_names.at(static_cast<std::size_t>(scoring)); }

/// Whether the score needs only the logits, so that softmax and V see only the kept tokens.
constexpr bool is_before_softmax(Scoring scoring) { return scoring == Scoring::mcn || scoring == Scoring::spread; }

struct McnParameters {
  double exponent = 2;
  double epsilon = 1;
};

/// Each row's largest logit. With lean arithmetic, MCN's is right to a sixteenth.
Shares maxima_for_scores(Engine& engine, const Attention& masked, Scoring scoring);

/// Max-Centric Normalization, from SecDTD, section 3.1: for each key, the sum over heads and real queries of
/// (logit - max) / max(|max|, epsilon)^exponent.
Scores mcn_scores(Engine& engine, const Attention& masked, const Shares& maxima, const McnParameters& parameters);

/// This project's own: how sharply a token attends. For each query, the sum over heads and real keys of max - logit.
Scores spread_scores(Engine& engine, const Attention& masked, const Shares& maxima);

/// BOLT's word elimination (Pang et al., S&P 2024): minus the sum of floor(gap / ln 2), where a gap is a row's maximum
/// less a logit. As released, padded queries vote.
Scores word_elimination_scores(Engine& engine, const Attention& masked, const Shares& gaps);

/// The attention that each key receives from real queries, as in PoWER-BERT and CipherPrune, summed over heads.
Scores received_attention_scores(Engine& engine, const Attention& masked, const Shares& probabilities);

}  // namespace secdtd
