#pragma once

#include <array>
#include <span>
#include <vector>

#include "protocols/crypto/random.hpp"
#include "protocols/he/parameters.hpp"

namespace secdtd::he {

using Residues = std::vector<Residue>;

/// A polynomial's transform, ready to multiply by.
struct Prepared {
  Residues values;
  Residues quotients;

  [[nodiscard]] Factors factors() const { return {values.data(), quotients.data()}; }
};

/// Z_q[X] / (X^N + 1) for one prime. kernels.hpp gives the bounds on inputs and results.
class PrimeRing {
 public:
  PrimeRing(Residue prime, const Kernels& kernels);

  [[nodiscard]] Modulus modulus() const { return modulus_; }

  void forward(Residue* values) const { kernels_->forward(values, roots_.factors(), modulus_.q); }
  /// These are polynomials in X^(N / size). Each result stands for a run of N / size equal values in the full
  /// transform.
  void forward_side_by_side(Residue* values, std::size_t size) const {
    kernels_->forward_side_by_side(values, size, roots_.factors(), modulus_.q);
  }
  void inverse(Residue* values) const { kernels_->inverse(values, inverse_roots_.factors(), modulus_.q); }

  void residues(std::span<const Word> signed_words, Residue* out) const {
    kernels_->residues(signed_words.data(), signed_words.size(), out, word_unit_, modulus_.q);
  }
  void scale(const Residue* in, std::size_t count, Residue by, Residue* out) const {
    kernels_->scale(in, count, modulus_.prepare(by), out, modulus_.q);
  }
  void add_scaled(const Residue* in, std::size_t count, Residue by, Residue* sums) const {
    kernels_->add_scaled(in, count, modulus_.prepare(by), sums, modulus_.q);
  }
  void add_products(const Residue* in, const Prepared& by, Residue* sums) const {
    kernels_->add_products(in, degree, by.factors(), sums, modulus_.q);
  }
  void sum_products(const Residue* strips, const Residue* factors, std::size_t inputs, std::size_t outputs,
                    Residue* sums) const {
    kernels_->sum_products(strips, factors, inputs, outputs, sums, word_unit_, modulus_.q);
  }

  /// The lazy transform of a polynomial with signed coefficients.
  [[nodiscard]] Residues transform(std::span<const Word> coefficients) const;
  /// Uniform values, which serve as a transform as they are.
  [[nodiscard]] Residues uniform(Random& random) const;
  [[nodiscard]] Prepared prepare(Residues values) const;

 private:
  [[nodiscard]] Prepared powers_of(Residue root) const;

  Modulus modulus_;
  const Kernels* kernels_;
  Multiplier word_unit_;
  Prepared roots_;
  Prepared inverse_roots_;
};

/// For the largest primes below 2^27 that are 1 modulo 2N. A modulus is the product of the first few.
std::vector<PrimeRing> make_rings(const Kernels& kernels);
/// The same on this processor's fastest kernels.
const PrimeRing& ring_of(std::size_t prime);

/// The inverse, modulo one prime, of the product of the others of the first `primes`.
Residue crt_factor(std::size_t prime, std::size_t primes);

/// Adds one prime's term of x / Q mod 1, in 64-bit fixed point. `scaled` holds x times its `crt_factor`.
void add_fractions(const Residue* scaled, std::size_t count, std::size_t prime, Word* fractions);

// Signed coefficients, as words.
std::vector<Word> sample_ternary(Random& random);
/// The difference of two sums of 21 coins, which has deviation 3.24.
std::vector<Word> sample_noise(Random& random);

}  // namespace secdtd::he
