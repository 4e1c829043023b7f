#pragma once

#include <functional>
#include <vector>

#include "sim/dialogue.hpp"

namespace secdtd {

using Numbers = std::vector<double>;

/// The unit times x >= 0 for which sum_j counts[j][i] x_j best matches the measured seconds[i]. A measurement's
/// variance is taken to grow with its expected length, which keeps sums of steps unbiased and still gives short steps a
/// say.
Numbers fit_unit_times(const std::vector<Numbers>& counts, const Numbers& seconds);

/// Minimises the sum of the squares of residuals(x) over x > 0, from `start` (Levenberg-Marquardt on log x).
Numbers fit_positive(const std::function<Numbers(const Numbers&)>& residuals, const Numbers& start);

/// For each message, the CPU time before it and during it, in an order that does not depend on how lanes interleave.
/// Two scripts with the same messages so give lists that can be compared.
Numbers message_times(const sim::Script& script);

/// The upper of the two middle values, where their number is even.
double median_of(Numbers values);

}  // namespace secdtd
