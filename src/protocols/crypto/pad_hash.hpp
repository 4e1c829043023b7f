#pragma once

#include <span>
#include <vector>

#include "protocols/crypto/aes.hpp"

namespace secdtd {

/// Turns correlated OT keys into independent pads, with the fixed-key AES hashes of Guo, Katz, Wang and Yu,
/// "Efficient and Secure Multiparty Computation from Fixed-Key Block Ciphers" (S&P 2020).
class PadHash {
 public:
  PadHash();

  /// pads[i] = H(keys[i] ^ offset), where H(x) = AES(x) ^ x.
  void hash(std::span<const Block> keys, Block offset, Block* pads);

  /// Writes `width` words for each key, one key after another.
  void stretch(std::span<const Block> keys, Block offset, std::size_t width, Word* pads);

 private:
  Aes aes_;
  std::vector<Block> permuted_;
  std::vector<Block> tweaked_;
};

}  // namespace secdtd
