#pragma once

#include "protocols/he/ciphertext.hpp"

namespace secdtd::he {

/// A ciphertext that others are multiplied by, for each of its primes.
using PreparedCiphertext = std::vector<std::array<Prepared, 2>>;

PreparedCiphertext prepare_ciphertext(std::span<const Word> words, std::size_t primes);

/// The side that multiplies the other's ciphertexts by its own plaintexts.
class Evaluator {
 public:
  struct Output {
    Reply reply;
    std::vector<Word> masks;  ///< what was added to each value of the window
  };

  explicit Evaluator(std::span<const Word> public_key);

  /// Makes room for the ciphertexts that `sum_products` works on.
  void expect(const Layout& layout, std::size_t inputs);
  /// Adds this party's own share to one of them, so that no product of plain matrices is needed. Threads may load
  /// different inputs at once.
  void load(std::size_t input, const Payload& ciphertext, std::span<const Word> own_share, Random& random);

  /// For each output, the sum over the inputs of ciphertext times plaintext, masked, re-randomised and flooded.
  /// `plaintexts` is indexed by input, coefficient and one of `outputs_at_once`, and signed. Threads may share this.
  [[nodiscard]] std::vector<Output> sum_products(std::span<const Word> plaintexts, std::size_t outputs,
                                                 Random& random) const;

 private:
  struct Concealment;

  [[nodiscard]] std::size_t strips_at(std::size_t prime, std::size_t i) const {
    return (prime * degree + i) * 2 * input_count_;
  }
  void transform_plaintexts(std::span<const Word> plaintexts, std::size_t prime, Residues& factors) const;
  void conceal(const Concealment& concealment, std::size_t prime, Residue* sum, Reply& reply) const;

  PreparedCiphertext public_key_;
  Layout layout_{};
  std::size_t input_count_ = 0;
  Residues inputs_;  ///< strip by strip, so that a sum over them reads memory in order
};

}  // namespace secdtd::he
