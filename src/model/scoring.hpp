#pragma once

#include <cstddef>
#include <functional>
#include <span>
#include <vector>

#include "model/weights.hpp"

namespace secdtd {

/// Gives each token a score, higher if it matters more. `logits` has a matrix for each head: Q.K / sqrt(head size) with
/// a row for each query, not masked. `valid` is false for padding.
using TokenScorer = std::function<std::vector<double>(std::span<const Matrix> logits, const std::vector<bool>& valid)>;

struct McnSettings {
  double exponent = 2;
  double epsilon = 1;  ///< the least base of the divisor; docs/findings.md has the measurements behind it
};

/// The largest logit of one query over the valid tokens.
float row_maximum(const Matrix& logits, std::size_t row, const std::vector<bool>& valid);

/// Max-centric normalisation: the sum, over heads and valid rows, of (x - max) / max(|max|, epsilon)^exponent. No score
/// is above 0, which the first token gets. Padding gets minus infinity.
std::vector<double> mcn_scores(std::span<const Matrix> logits, const std::vector<bool>& valid, McnSettings settings);

/// The ascending positions of the `count` highest scores. The earlier wins a tie.
std::vector<std::size_t> best_positions(std::span<const double> scores, std::size_t count);

/// The first position, and the real ones that score at least the mean of those after the first.
std::vector<std::size_t> positions_above_mean(std::span<const double> scores, const std::vector<bool>& valid);

/// Ranks the first token highest and padding lowest.
std::vector<double> with_fixed_ranks(std::vector<double> scores, const std::vector<bool>& valid);

}  // namespace secdtd
