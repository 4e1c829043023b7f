#include "inference/secure_pooling.hpp"

#include "base/arithmetic.hpp"
#include "inference/formats.hpp"
#include "protocols/math/row_maximum.hpp"

namespace secdtd {
namespace {

/// For each of `copies` rows of a text, its first row.
Shares first_rows(const Operator& op, const Shares& rows, std::size_t copies) {
  return gather(rows, op.batch * copies * op.columns,
                [&](std::size_t i) { return i / (copies * op.columns) * op.rows * op.columns + i % op.columns; });
}

/// The tokens become the rows, with the texts side by side.
Shares by_token(const Operator& op, const Shares& rows) {
  return op.batch > 1 ? transposed(rows, op.batch, op.columns) : rows;
}

/// Padding takes the values of the first token, which is real, and so cannot raise a maximum.
Shares maxima(Engine& engine, const Operator& op, const Shares& rows, const Shares& is_real) {
  const Shares firsts = first_rows(op, rows, op.rows);
  const Shares real_rows = firsts + engine.multiplex(is_real, rows - firsts);
  const Shares wide = engine.to_ring(real_rows, formats::activation.bits() + 1);
  return row_maximum(engine, transposed(by_token(op, wide), op.rows), op.batch * op.columns);
}

/// The last real token is the one whose successor is not real. The ring needs no room for a sum of one term.
Shares last_rows(Engine& engine, const Operator& op, const Shares& rows, const Shares& is_real) {
  const Shares next =
      gather(is_real, is_real.size, [&](std::size_t i) { return (i + 1) % op.rows == 0 ? nowhere : i + 1; });
  return column_sums(by_token(op, engine.multiplex(is_real - next, rows)), op.rows);
}

}  // namespace

Shares pool_rows(Engine& engine, const Operator& op, const Shares& rows, const Shares& valid) {
  if (op.pooling == Pooling::first) return first_rows(op, rows, 1);
  const Shares is_real = narrowed(valid, 1);
  if (op.pooling == Pooling::max) return maxima(engine, op, rows, is_real);
  if (op.pooling == Pooling::last) return last_rows(engine, op, rows, is_real);
  const bool is_weighted = op.pooling == Pooling::weighted_mean;
  const std::size_t total_weight = is_weighted ? op.rows * (op.rows + 1) / 2 : op.rows;
  Shares terms = by_token(
      op, engine.to_ring(engine.multiplex(is_real, rows), formats::activation.bits() + ceil_log2(total_weight)));
  if (is_weighted) {
    const std::size_t width = op.batch * op.columns;
    terms = terms.derive(terms.size, terms.bits, [&](std::size_t i) { return terms.words[i] * (i / width + 1); });
  }
  return column_sums(terms, op.rows);
}

}  // namespace secdtd
