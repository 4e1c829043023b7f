#include "inference/decoder/prompt_drop.hpp"

#include <algorithm>

#include "inference/decoder/formats.hpp"

namespace secdtd {
namespace {

using namespace decoder_formats;

/// `causal_scores`, in steps of a sixteenth: a single product of the candidates' keys with the summed queries.
Shares score_candidates(Engine& engine, const ModelShape& shape, const Shares& queries_keys, std::size_t tokens,
                        Protection ends) {
  constexpr int fraction = 6;
  constexpr int shift = 2 * fraction - 4;
  const std::size_t size = shape.head_size();
  const std::size_t query_width = shape.heads * size;
  const std::size_t key_width = shape.key_value_heads() * size;
  const std::size_t width = query_width + key_width;
  const std::size_t group = query_width / key_width;
  const std::size_t voters = std::min(ends.last, most_voting_queries);
  const std::size_t candidates = tokens - ends.first - ends.last;

  const Shares votes = gather(queries_keys, voters * query_width, [&](std::size_t i) {
    const std::size_t column = i % key_width;
    const std::size_t head = column / size * group + i / key_width % group;
    return (tokens - voters + i / query_width) * width + head * size + column % size;
  });
  const Shares keys = gather(queries_keys, candidates * key_width, [&](std::size_t i) {
    return (ends.first + i / key_width) * width + query_width + i % key_width;
  });
  const Shares both = engine.to_ring(
      engine.round(side_by_side(keys, column_sums(votes, voters * group), 1), activation.fraction - fraction),
      score_bits + shift);
  const Shares own = engine.share_product(slice(both, 0, keys.size), slice(both, keys.size, key_width), 1, candidates);

  constexpr std::size_t span = 2 * score_neighbours + 1;
  const Shares around = gather(own, candidates * span, [&](std::size_t i) {
    return std::clamp(i / span + i % span, score_neighbours, candidates - 1 + score_neighbours) - score_neighbours;
  });
  return engine.round(row_sums(around, candidates), shift);
}

/// Moves the tensors together, and only their rows between the ends.
void keep_rows(Engine& engine, std::span<Shares* const> tensors, const Operator& step, Protection ends,
               const Shares& keep, CompactMethod method) {
  Shares joined = *tensors.front();
  for (const Shares* tensor : tensors.subspan(1)) joined = side_by_side(joined, *tensor, step.rows);
  const std::size_t width = joined.size / step.rows;
  const std::size_t chosen = step.inner - ends.first - ends.last;
  Shares middle;
  if (chosen > 0) {
    middle = Compactor(engine, keep, chosen, joined.bits, method)
                 .kept_rows(engine, slice(joined, ends.first * width, keep.size * width));
  }
  const Shares kept = joined.derive(step.inner * width, joined.bits, [&](std::size_t i) {
    if (i < ends.first * width) return joined.words[i];
    return i < (ends.first + chosen) * width ? middle.words[i - ends.first * width]
                                             : joined.words[i + (step.rows - step.inner) * width];
  });
  std::size_t first = 0;
  for (Shares* tensor : tensors) {
    const std::size_t own_width = tensor->size / step.rows;
    *tensor = columns(kept, step.inner, first, own_width, tensor->bits);
    first += own_width;
  }
}

}  // namespace

CausalSettings causal_settings_of(const CausalEnds& ends) { return {.keep_first = ends.first, .keep_last = ends.last}; }

Shares drop_from_prompt(Engine& engine, const ModelShape& shape, const Operator& step, std::size_t layer,
                        const DropSettings& settings, PromptRows& rows) {
  const std::size_t tokens = step.rows;
  const Protection ends = protection_of(causal_settings_of(settings.causal.value_or(CausalEnds{})), step.inner);
  const std::size_t chosen = step.inner - ends.first - ends.last;
  rows.queries_keys = narrowed(rows.queries_keys, key_ring);

  engine.begin_stage({"score", layer, tokens});
  const Shares scores = chosen > 0 ? score_candidates(engine, shape, rows.queries_keys, tokens, ends) : Shares{};
  engine.begin_stage({"select", layer, tokens});
  Shares keep = chosen > 0 ? Selector(engine, scores.size, chosen, settings.select).select(engine, scores).keep
                           : rows.stream.derive(tokens - step.inner, 1, [](std::size_t) { return 0; });
  engine.begin_stage({"compact", layer, tokens});
  const std::array tensors{&rows.stream, &rows.queries_keys, &rows.values, &rows.angles};
  keep_rows(engine, std::span(tensors).first(rows.angles.size > 0 ? 4 : 3), step, ends, keep, settings.compact);
  return keep;
}

PromptRows prompt_row_shapes(const ModelShape& shape, std::size_t tokens) {
  const auto rows = [&](std::size_t width, int bits) { return Shares{Holding::shape_only, bits, tokens * width}; };
  const std::size_t size = shape.head_size();
  return {rows(shape.hidden, stream.bits()), rows((shape.heads + shape.key_value_heads()) * size, key_ring),
          rows(shape.key_value_heads() * size, activation.bits()),
          rows(shape.attention.positions == PositionKind::rotary ? size / 2 * 3 : 0, secret_angle.bits())};
}

}  // namespace secdtd
