#include "protocols/drop/token_drop.hpp"

#include <algorithm>

#include "protocols/math/row_maximum.hpp"

namespace secdtd {

TokenDrop::TokenDrop(Engine& engine, std::size_t layer, std::size_t tokens, std::size_t kept,
                     const DropSettings& settings)
    : layer_(layer),
      tokens_(tokens),
      kept_(kept),
      settings_(settings),
      selector_(engine, tokens, kept, settings.select) {}

DropDecision TokenDrop::before_softmax(Engine& engine, Attention& masked, Shares& input, Shares* maxima) const {
  begin_stage(engine, "score");
  const Shares row_maxima = row_maximum(engine, masked.logits, masked.rows());
  DropDecision decision{mcn_scores(engine, masked, row_maxima, settings_.mcn)};

  begin_stage(engine, "select");
  decision.selection = selector_.select(engine, decision.scores.values);

  begin_stage(engine, "compact");
  Shares by_key = transposed(masked.logits, masked.rows());
  const std::array first_pass{&by_key, &masked.valid, &input};
  const Compactor compactor(engine, decision.selection.keep, kept_, widest_ring(first_pass), settings_.compact);
  compact_together(engine, compactor, tokens_, first_pass);

  // From (key, head, query) to (query, key, head), and after the second pass to (head, query, key).
  Shares by_query = transposed(by_key, kept_ * masked.heads);
  Shares maxima_by_query = transposed(row_maxima, masked.heads);
  const std::array second_pass{&by_query, &maxima_by_query};
  compact_together(engine, compactor, tokens_, std::span(second_pass).first(maxima != nullptr ? 2 : 1));
  masked.logits = transposed(by_query, kept_ * kept_);
  masked.tokens = kept_;
  if (maxima != nullptr) *maxima = transposed(maxima_by_query, kept_);
  return decision;
}

DropDecision TokenDrop::by_scores(Engine& engine, Scores scores, std::span<Shares* const> matrices) const {
  begin_stage(engine, "select");
  Selection selection = selector_.select(engine, scores.values);
  begin_stage(engine, "compact");
  compact_together(engine, Compactor(engine, selection.keep, kept_, widest_ring(matrices), settings_.compact), tokens_,
                   matrices);
  return {std::move(scores), std::move(selection)};
}

void compact_together(Engine& engine, const Compactor& compactor, std::size_t rows, std::span<Shares* const> matrices) {
  Shares joined = *matrices.front();
  for (const Shares* matrix : matrices.subspan(1)) joined = side_by_side(joined, *matrix, rows);
  const std::size_t joined_width = joined.size / rows;
  joined = compactor.kept_rows(engine, joined);
  std::size_t first = 0;
  for (Shares* matrix : matrices) {
    const std::size_t width = matrix->size / rows;
    *matrix = columns(joined, joined.size / joined_width, first, width, matrix->bits);
    first += width;
  }
}

int widest_ring(std::span<Shares* const> matrices) {
  int bits = 1;
  for (const Shares* matrix : matrices) bits = std::max(bits, matrix->bits);
  return bits;
}

}  // namespace secdtd
