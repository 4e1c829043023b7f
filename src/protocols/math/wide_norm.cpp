#include "protocols/math/wide_norm.hpp"

#include <algorithm>

#include "protocols/math/inverse_power.hpp"

namespace secdtd {

Shares wide_norm(Engine& engine, const Shares& x, std::size_t rows, FixedPoint format, double epsilon, int bits) {
  constexpr int least = -10;
  const int most = std::min(format.integer, 12);
  const std::size_t width = x.size / rows;
  const auto real_width = static_cast<double>(width);
  // Errors of the squares average out over a row, so they need no finer steps than the least root.
  const int coarse = std::min(format.fraction, -least);
  // Even the largest row's factor keeps ten bits.
  const FixedPoint factor{1 - least, most + 10};
  // However narrow a row is, a few of its values may be as large as the format allows.
  const int most_sum = std::max(2 * most + ceil_log2(width), 2 * format.integer + 2);
  const InversePower inverse_root{
      0.5, std::sqrt(real_width), 2 * least + std::ilogb(real_width), most_sum, 2 * coarse, factor};

  const Shares rough = engine.round(x, format.fraction - coarse);
  const Shares squares = row_sums(engine.square(rough, inverse_root.input_bits()), rows);
  const double floor = std::max(epsilon, std::ldexp(1.0, 2 * least)) * real_width;
  const Shares factors = inverse_power(engine, squares + to_fixed(floor, 2 * coarse), inverse_root);
  const int shift = format.fraction + factor.fraction - normalised_format(width).fraction;
  return engine.scale(factors, engine.to_ring(x, bits + shift), shift);
}

}  // namespace secdtd
