#pragma once

#include "protocols/he/ciphertext.hpp"

namespace secdtd::he {

/// The side that has the secret key. Threads may share it.
class Encryptor {
 public:
  explicit Encryptor(Random& random);

  /// What the evaluator needs: key_words(packs).
  [[nodiscard]] Payload keys(bool packs, Random& random) const;

  [[nodiscard]] Payload encrypt(std::span<const Word> coefficients, const Layout& layout, Random& random) const;

  /// The windows of a ciphertext's `replies`, one after another.
  [[nodiscard]] std::vector<Word> decrypt(const Payload& words, const Layout& layout, std::size_t replies) const;

 private:
  /// The transform of -s for each prime.
  using Secret = std::vector<Prepared>;

  static Secret prepare_secret(std::vector<Word> coefficients);
  static Payload encrypt_under(const Secret& secret, std::span<const Word> coefficients, int plain_bits,
                               std::size_t primes, Random& random);

  std::vector<Word> coefficients_;
  Secret secret_;
  Secret packing_secret_;
};

}  // namespace secdtd::he
