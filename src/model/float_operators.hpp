#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <cmath>

#include "model/layer.hpp"
#include "model/matrix_product.hpp"

// Each operator in floating point, on the stacked rows of a batch of texts.
namespace secdtd::floating {

using Eigen::Index;
using Rows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Slice = Eigen::Ref<const Rows>;
using Positions = std::vector<std::size_t>;

inline Index as_index(std::size_t size) { return static_cast<Index>(size); }

inline Eigen::Map<const Rows> view(const Matrix& matrix) {
  return {matrix.values.data(), as_index(matrix.rows), as_index(matrix.columns)};
}

inline Eigen::Map<const Eigen::RowVectorXf> view(const std::vector<float>& row) {
  return {row.data(), as_index(row.size())};
}

/// Of whole rows, which lie next to each other.
inline Matrix to_matrix(const Slice& rows) {
  return {static_cast<std::size_t>(rows.rows()), static_cast<std::size_t>(rows.cols()),
          std::vector<float>(rows.data(), rows.data() + rows.size())};
}

/// A block of a row-major matrix.
template <typename Block>
Strided<const float> read(const Block& block) {
  return {block.data(), static_cast<std::size_t>(block.rows()), static_cast<std::size_t>(block.cols()),
          static_cast<std::size_t>(block.outerStride())};
}

template <typename Block>
Strided<float> write(Block&& block) {
  const Strided<const float> shape = read(block);
  return {block.data(), shape.rows, shape.columns, shape.stride};
}

/// Finite weights can still be so large that a product overflows.
void check_finite(bool finite, const ModelWeights& model);

/// Does nothing without `peaks`.
template <typename Values>
void raise_peak(ActivationPeaks* peaks, float ActivationPeaks::*peak, const Values& values, const ModelWeights& model) {
  if (peaks == nullptr) return;
  // A sum keeps a NaN, which a maximum may lose.
  check_finite(std::isfinite(values.sum()), model);
  peaks->*peak = std::max(peaks->*peak, values.cwiseAbs().maxCoeff());
}

Rows project(const Rows& input, const Linear& linear);
Rows layer_norm(Rows rows, const Norm& norm, const ModelWeights& model, ActivationPeaks* peaks);
void activate(Rows& rows, Activation function);

/// One row from the valid rows of one text, whose first is always valid.
Rows pool(const Rows& rows, const std::vector<bool>& valid, Pooling mode);

/// Of one text, by head.
std::vector<Matrix> attention_logits(const Slice& queries, const Slice& keys, const ModelWeights& model,
                                     ActivationPeaks* peaks);
/// Softmax for `queries` over `keys`, with the heads one below the other. Leaving out a column masks it.
Rows softmax(const std::vector<Matrix>& logits, const Positions& queries, const Positions& keys);

/// What one text of a batch does in a layer. Rows count through the whole batch.
struct Route {
  Positions value_rows;  ///< those that V is projected for
  Positions attended;    ///< the real ones, as positions within `value_rows`
  Positions output_rows;
  Positions queries;  ///< the output rows and the attended ones, as positions within the text
  Positions keys;
  Rows shares;  ///< softmax for those queries over those keys
};

/// Scores the text's tokens if it drops any, and notes the choice in `record`.
Route route_of(const LayerInput& input, std::size_t first_row, const std::vector<Matrix>& logits, bool first_only,
               LayerRecord& record);
Rows gather(const Rows& rows, const std::vector<Route>& routes, Positions Route::*which);
/// Softmax times V. `values` has the value rows of all routes, and the result their output rows.
Rows attend(const std::vector<Route>& routes, const Rows& values, Index output_rows, Index heads);

}  // namespace secdtd::floating
