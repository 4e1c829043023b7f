#pragma once

#include "protocols/he/ring.hpp"

// Secret-key BFV (Fan and Vercauteren, 2012): a ciphertext is (b, a) with b + a s = Q m / t + e.
namespace secdtd::he {

/// Q m / t for a polynomial m modulo t = 2^plain_bits. It is rounded at random, so that the error has mean zero
/// whatever m is, and counts as noise.
class ScaledPlaintext {
 public:
  /// `noise` may be empty.
  ScaledPlaintext(std::span<const Word> coefficients, int plain_bits, std::size_t primes, std::span<const Word> noise,
                  Random& random);

  /// Adds its transform to residues below q.
  void add_to(std::size_t prime, Residue* sums) const;

 private:
  int plain_bits_;
  std::vector<Word> numerators_;
};

/// The transforms of b and a modulo one prime, below q.
using CiphertextPart = std::array<Residues, 2>;

/// Reads a fresh ciphertext from the wire, one prime at a time.
CiphertextPart read_fresh(std::span<const Word> words, std::size_t prime);
/// The seed from which `a` is drawn is at the start of `words`.
Residues draw_a(std::span<const Word> words, std::size_t prime);
void write_b(const Residues& b, std::size_t prime, std::span<Word> words);

/// A ciphertext modulo 2^64, of which `b` has only the coefficients that may be read.
struct Reply {
  std::vector<Word> a;
  std::vector<Word> b;
};

/// Rounded to the layout's bits.
Payload write_reply(const Reply& reply, const Layout& layout);

}  // namespace secdtd::he
