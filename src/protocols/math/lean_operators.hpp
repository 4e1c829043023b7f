#pragma once

#include "protocols/math/operators.hpp"

// The operators of operators.hpp, as lean arithmetic computes them. Comparisons only choose between formulas that agree
// near the boundary, so they look at the top bits alone.
namespace secdtd::lean {

/// Rows of any lengths that lie in strips of equal length, each strip within one row.
struct SoftmaxRows {
  using Map = std::function<Shares(const Shares&)>;

  std::size_t longest;
  Map maxima;    ///< of each row, from all values
  Map sums;      ///< likewise
  Map by_strip;  ///< a row's value for each of its strips
};

Shares softmax(Engine& engine, const Shares& logits, const SoftmaxRows& rows, int fraction);
Shares softmax(Engine& engine, const Shares& logits, std::size_t rows, int fraction);

Shares gelu(Engine& engine, const Shares& x, int fraction);
Shares silu(Engine& engine, const Shares& x, int fraction);
Shares tanh(Engine& engine, const Shares& x, int fraction);
Shares sigmoid(Engine& engine, const Shares& x, int fraction);

Shares layer_norm(Engine& engine, const Shares& x, std::size_t rows, const LayerNormFormats& formats, double epsilon,
                  const Engine::Values& gain, const Engine::Values& bias, bool centres);

}  // namespace secdtd::lean
