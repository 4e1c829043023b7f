#pragma once

#include <array>
#include <vector>

#include "protocols/crypto/random.hpp"
#include "protocols/he/kernels.hpp"
#include "protocols/he/scheme.hpp"

namespace secdtd::he {

/// The three largest primes below 2^50 that are 1 modulo 2N. Their product has 150 bits, where the HE standard allows
/// 218 for 128-bit security with N = 8192, a ternary secret and noise of deviation 3.2.
inline constexpr std::array<Word, prime_count> primes{0x3ffffffffc001, 0x3fffffffcc001, 0x3ffffffef4001};

/// Noise is the difference of two sums of this many coins, which has deviation 3.24.
inline constexpr int noise_bound = 21;

/// Flooding noise is uniform in 2^this values: up to an eighth of the distance between plaintexts, either way.
constexpr int flood_bits(int plain_bits) { return static_cast<int>(prime_count) * prime_bits - plain_bits - 2; }

/// Z_q[X] / (X^N + 1) for one of the primes.
class PrimeRing {
 public:
  PrimeRing(Word prime, const Kernels& kernels);

  [[nodiscard]] Modulus modulus() const { return modulus_; }

  /// With a smaller size, the values are the coefficients of a polynomial in X^(N / size). Each result then stands for
  /// a run of N / size equal values in that polynomial's full transform.
  void forward(Word* values, std::size_t size = degree) const;
  void inverse(Word* values) const;

  /// The transform of a polynomial with small signed coefficients.
  [[nodiscard]] std::vector<Word> transform_small(std::span<const std::int64_t> coefficients) const;

  /// Uniform values, which serve as a transform as they are.
  [[nodiscard]] std::vector<Word> uniform(Random& random) const;

  [[nodiscard]] std::vector<Multiplier> prepare(std::span<const Word> values) const;

 private:
  struct RootTable {
    std::vector<Word> values;
    std::vector<Word> quotients;
  };

  [[nodiscard]] RootTable powers_of(Word root) const;

  Modulus modulus_;
  const Kernels* kernels_;
  RootTable roots_;
  RootTable inverse_roots_;
  Multiplier inverse_degree_;
};

std::vector<PrimeRing> make_rings(const Kernels& kernels);

std::vector<std::int64_t> sample_ternary(Random& random);
std::vector<std::int64_t> sample_noise(Random& random);

}  // namespace secdtd::he
