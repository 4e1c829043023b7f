#include "protocols/drop/token_drop.hpp"

#include <algorithm>

namespace secdtd {

TokenDrop::TokenDrop(Engine& engine, std::size_t layer, std::size_t tokens, std::size_t kept,
                     const DropSettings& settings)
    : layer_(layer),
      tokens_(tokens),
      kept_(settings.threshold ? tokens : kept),
      settings_(settings),
      selector_(engine, tokens, kept_, settings.select) {
  require(!settings.threshold || settings.scoring == Scoring::attention, "a threshold is a share of the attention");
}

DropDecision TokenDrop::before_softmax(Engine& engine, Attention& masked, Shares& input, Shares* maxima) const {
  engine.begin_stage({"score", layer_, tokens_});
  const Shares row_maxima = maxima_for_scores(engine, masked, settings_.scoring);
  Scores scores = settings_.scoring == Scoring::spread ? spread_scores(engine, masked, row_maxima)
                                                       : mcn_scores(engine, masked, row_maxima, settings_.mcn);
  DropDecision decision = select(engine, std::move(scores), masked.heads);

  Shares by_key = transposed(masked.logits, masked.rows());
  const std::array first_pass{&by_key, &masked.valid, &input};
  const Compactor compactor = begin_compaction(engine, decision, first_pass);
  compact_together(engine, compactor, first_pass);

  // From (key, head, query) to (query, key, head), and after the second pass to (head, query, key).
  Shares by_query = transposed(by_key, kept_ * masked.heads);
  Shares maxima_by_query = transposed(row_maxima, masked.heads);
  const std::array second_pass{&by_query, &maxima_by_query};
  compact_together(engine, compactor, std::span(second_pass).first(maxima != nullptr ? 2 : 1));
  masked.logits = transposed(by_query, kept_ * kept_);
  masked.tokens = kept_;
  if (maxima != nullptr) *maxima = transposed(maxima_by_query, kept_);
  return decision;
}

DropDecision TokenDrop::after_attention(Engine& engine, Attention& masked, const Shares& gaps,
                                        const Shares& probabilities, Shares& input, Shares& context) const {
  engine.begin_stage({"score", layer_, tokens_});
  Scores scores = settings_.scoring == Scoring::attention ? received_attention_scores(engine, masked, probabilities)
                                                          : word_elimination_scores(engine, masked, gaps);
  DropDecision decision = select(engine, std::move(scores), masked.heads);
  const std::array matrices{&masked.valid, &input, &context};
  compact_together(engine, begin_compaction(engine, decision, matrices), matrices);
  masked.tokens = decision.kept;
  return decision;
}

DropDecision TokenDrop::select(Engine& engine, Scores scores, std::size_t heads) const {
  engine.begin_stage({"select", layer_, tokens_});
  if (!settings_.threshold) {
    Selection selection = selector_.select(engine, scores.values);
    return {std::move(scores), std::move(selection), kept_};
  }
  // The first token's score is the highest that the ring holds, and must stay above the bar.
  const double highest_bar = std::ldexp(1.0, score_bits - 2) - 2;
  const double bar = std::min(*settings_.threshold * static_cast<double>(heads) / scores.unit, highest_bar);
  Selection selection{
      .keep = engine.is_negative(std::llround(bar) - scores.values), .rounds = 1, .comparisons = tokens_};
  const Word kept = engine.open(row_sums(engine.convert_bit(selection.keep, ceil_log2(tokens_ + 1)), 1));
  if (kept < 1 || kept > tokens_)
    throw RunError("{} of {} tokens passed the threshold: a share is corrupt", kept, tokens_);
  return {std::move(scores), std::move(selection), kept};
}

Compactor TokenDrop::begin_compaction(Engine& engine, const DropDecision& decision,
                                      std::span<Shares* const> matrices) const {
  engine.begin_stage({"compact", layer_, tokens_});
  int bits = 1;
  for (const Shares* matrix : matrices) bits = std::max(bits, matrix->bits);
  return {engine, decision.selection.keep, decision.kept, bits, settings_.compact};
}

void TokenDrop::compact_together(Engine& engine, const Compactor& compactor, std::span<Shares* const> matrices) const {
  Shares joined = *matrices.front();
  for (const Shares* matrix : matrices.subspan(1)) joined = side_by_side(joined, *matrix, tokens_);
  const std::size_t joined_width = joined.size / tokens_;
  joined = compactor.kept_rows(engine, joined);
  std::size_t first = 0;
  for (Shares* matrix : matrices) {
    const std::size_t width = matrix->size / tokens_;
    *matrix = columns(joined, joined.size / joined_width, first, width, matrix->bits);
    first += width;
  }
}

}  // namespace secdtd
