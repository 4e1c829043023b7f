#pragma once

#include <functional>
#include <vector>

#include "sim/dialogue.hpp"

namespace secdtd {

using Numbers = std::vector<double>;

/// The x >= 0 that minimises the sum of (weight_i (sum_j columns[j][i] x_j - targets_i))^2.
Numbers non_negative_least_squares(const std::vector<Numbers>& columns, const Numbers& targets, const Numbers& weights);

/// Minimises the sum of the squares of residuals(x) over x > 0, from `start` (Levenberg-Marquardt on log x).
Numbers fit_positive(const std::function<Numbers(const Numbers&)>& residuals, const Numbers& start);

/// For each message, the CPU time before it and during it, in an order that does not depend on how lanes interleave.
/// Two scripts with the same messages so give lists that can be compared.
Numbers message_times(const sim::Script& script);

/// The upper of the two middle values, where their number is even.
double median_of(Numbers values);

}  // namespace secdtd
