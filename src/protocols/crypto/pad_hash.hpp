#pragma once

#include <array>
#include <span>

#include "protocols/crypto/aes.hpp"

namespace secdtd {

/// Turns correlated OT keys into independent pads with H(x) = AES(x) ^ x. Under one fixed AES key, a guess of the
/// correlation could be tried against all OTs of a run at once: Guo, Katz, Wang, Weng and Yu, "Better Concrete Security
/// for Half-Gates Garbling" (Crypto 2020). So the AES key is a tweak, and changes after every few OTs.
class PadHash {
 public:
  static constexpr std::size_t ots_per_tweak = 64;

  /// Writes `width` words for each key, one key after another: H(key ^ offset), stretched. The keys use `tweak` and
  /// those that follow it in the low word, which no other OT may use.
  void pads(Block tweak, std::span<const Block> keys, Block offset, std::size_t width, Word* out);

 private:
  Aes hash_;
  Aes stretcher_;
  std::array<Block, ots_per_tweak> hashed_{};
};

}  // namespace secdtd
