#include "protocols/he/parameters.hpp"

#include <cmath>

namespace secdtd::he {

// Shifting a density of Fisher information I by a vector e moves it by at most sqrt(I) |e| / 2 in statistical distance,
// and the sum of three uniform numbers of width w has I < 4.57 / w^2. So the distance grows with the root of the number
// of values, where under one uniform number it would grow with the number itself.
double leak_log2(const Layout& layout, int factor_bits, std::size_t terms, double values_log2) {
  constexpr double input_variance = 11;  // the noise, and both parties' rounding of their shares
  constexpr double blinding_variance = 2 * degree * 10.5 * 2 / 3;
  const double variance =
      std::ldexp(static_cast<double>(terms) * input_variance, 2 * (factor_bits - 1)) + blinding_variance;
  return (std::log2(4.57 / 4 * variance) + values_log2) / 2 - layout.flood_bits();
}

std::optional<std::size_t> primes_for(int plain_bits, int factor_bits, std::size_t terms) {
  if (plain_bits > most_plain_bits) return std::nullopt;
  const double missing = leak_log2({.plain_bits = plain_bits, .primes = 0}, factor_bits, terms) + statistical_security;
  const auto primes = static_cast<std::size_t>(std::ceil(missing / prime_bits));
  return primes <= most_primes ? std::optional(primes) : std::nullopt;
}

}  // namespace secdtd::he
