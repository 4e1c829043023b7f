#pragma once

#include <optional>

#include "protocols/he/kernels.hpp"
#include "protocols/net/packing.hpp"

// The sizes of an RLWE scheme with plaintexts modulo a power of two and no rotations.
namespace secdtd::he {

/// The HE standard allows a modulus of 218 bits for 128-bit security with this degree, a ternary secret and noise of
/// deviation 3.2. A product takes only as many primes as it needs.
inline constexpr std::size_t most_primes = 8;
inline constexpr int prime_bits = 27;

/// A reply keeps this many bits below its plaintext's, for the noise of switching to the smaller modulus.
inline constexpr int reply_noise_bits = 10;
inline constexpr int most_plain_bits = 50;

/// All replies of a run together hide the noise of their products up to a statistical distance of 2^-40, as long as
/// they hold no more than 2^30 values.
inline constexpr int statistical_security = 40;
inline constexpr int most_values_log2 = 30;

/// Packing multiplies by the secret in pieces of so many coefficients, each encrypted under a second secret.
inline constexpr std::size_t piece_size = 256;
inline constexpr std::size_t pieces = degree / piece_size;
inline constexpr std::size_t packing_primes = 4;
inline constexpr int packing_bits = 51;
inline constexpr int most_packed_plain_bits = packing_bits - reply_noise_bits - 1;

/// A seed for one polynomial, and the other in full.
constexpr std::size_t fresh_words(std::size_t primes) { return 2 + primes * degree * prime_bits / 64; }

/// The public key, and then those for packing.
constexpr std::size_t key_words(bool packs) {
  return fresh_words(most_primes) + (packs ? pieces * fresh_words(packing_primes) : 0);
}

/// What both sides know of a product.
struct Layout {
  int plain_bits;
  std::size_t primes;
  std::size_t run_length;  ///< a power of two, at least `strip`; plaintexts are polynomials in X^run_length
  std::size_t window;      ///< a reply's top coefficients, which are all that the key's owner may read
  bool packed;

  [[nodiscard]] std::size_t plaintext_size() const { return degree / run_length; }
  /// The replies that one ciphertext brings back.
  [[nodiscard]] std::size_t slots() const { return packed ? degree / (window + piece_size) : 1; }
  [[nodiscard]] std::size_t position(std::size_t slot) const {
    return packed ? slot * (window + piece_size) + piece_size : degree - window;
  }
  [[nodiscard]] int wire_bits() const { return plain_bits + reply_noise_bits; }
  [[nodiscard]] std::size_t words(std::size_t replies) const {
    return words_for_bits((degree + replies * window) * wire_bits());
  }
  /// Flooding noise is the sum of three numbers that are uniform in 2^this values: up to 3/16 of the distance between
  /// plaintexts, either way.
  [[nodiscard]] int flood_bits() const { return static_cast<int>(primes) * prime_bits - plain_bits - 3; }
};

/// log2 of a bound on the statistical distance that 2^values_log2 flooded values have from ones that depend on the
/// result alone. Each sums `terms` products of fresh noise with signed numbers of `factor_bits`.
double leak_log2(const Layout& layout, int factor_bits, std::size_t terms, double values_log2 = most_values_log2);

/// The fewest primes that keep that below 2^-statistical_security.
std::optional<std::size_t> primes_for(int plain_bits, int factor_bits, std::size_t terms);

}  // namespace secdtd::he
