#pragma once

#include <memory>
#include <span>
#include <vector>

#include "protocols/net/packing.hpp"

// What a matrix product needs of an RLWE scheme with plaintexts modulo a power of two and no rotations. A library such
// as SEAL could stand behind these two classes and the sizes below.
namespace secdtd::he {

inline constexpr std::size_t degree = 8192;
inline constexpr std::size_t prime_count = 3;
inline constexpr int prime_bits = 50;
inline constexpr int most_plain_bits = 44;
/// Each coefficient of a reply hides the noise of the products up to a statistical distance of 2^-40.
inline constexpr int statistical_security = 40;
/// A reply keeps this many bits below its plaintext's, for the noise of switching to the smaller modulus.
inline constexpr int reply_noise_bits = 10;

/// A seed for one polynomial, and the other in full. The public key has this size too.
inline constexpr std::size_t fresh_words = 2 + prime_count * degree * prime_bits / 64;

/// Which coefficients of a reply the client may read: `runs` runs of `run_length`, the last ones in each `period`.
struct ReplyLayout {
  int plain_bits;
  std::size_t run_length;  ///< a power of two, at least 8; the server's plaintexts are polynomials in X^run_length
  std::size_t period;
  std::size_t runs;

  [[nodiscard]] std::size_t values() const { return runs * run_length; }
  [[nodiscard]] std::size_t position(std::size_t run) const { return (run + 1) * period - run_length; }
  [[nodiscard]] int wire_bits() const { return plain_bits + reply_noise_bits; }
  [[nodiscard]] std::size_t words() const { return words_for_bits((degree + values()) * wire_bits()); }
};

/// Whether flooding hides a sum of `terms` products of fresh noise with numbers of `factor_bits`.
bool can_flood(int plain_bits, int factor_bits, std::size_t terms);

/// The client's side, which has the secret key.
class Encryptor {
 public:
  virtual ~Encryptor() = default;

  virtual Payload public_key() = 0;
  virtual Payload encrypt(std::span<const Word> coefficients, int plain_bits) = 0;
  virtual std::vector<Word> decrypt(Payload reply, const ReplyLayout& layout) = 0;
};

/// The server's side.
class Evaluator {
 public:
  struct Reply {
    Payload ciphertext;
    std::vector<Word> masks;  ///< what was added to each value
  };

  virtual ~Evaluator() = default;

  /// Replaces the ciphertexts that `sum_products` works on.
  virtual void load(std::span<Payload> inputs) = 0;

  /// For each of up to four outputs, the sum over the inputs of ciphertext times plaintext, masked, re-randomised and
  /// flooded. `plaintexts` has degree / run_length signed coefficients for each output and, within it, each input.
  virtual std::vector<Reply> sum_products(std::span<const std::int64_t> plaintexts, const ReplyLayout& layout) = 0;
};

std::unique_ptr<Encryptor> make_encryptor(Block seed);
std::unique_ptr<Evaluator> make_evaluator(Payload public_key, Block seed);

}  // namespace secdtd::he
