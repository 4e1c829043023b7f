#pragma once

#include "protocols/math/fixed_point.hpp"

namespace secdtd {

/// The format that holds any row of this width once it is divided by its root mean square.
constexpr FixedPoint normalised_format(std::size_t width) { return {ceil_log2(width) / 2 + 1, 12}; }

/// Each row over its root mean square: RMSNorm without a gain, for rows whose sizes differ a millionfold, as a
/// decoder's do. That root may lie between 2^-10 and 2^12, or higher in a narrow row. The result has the fraction of
/// `normalised_format`, in a ring of `bits`: a wider one costs more bytes, and spares the flight that would widen it.
Shares wide_norm(Engine& engine, const Shares& x, std::size_t rows, FixedPoint format, double epsilon, int bits);

}  // namespace secdtd
