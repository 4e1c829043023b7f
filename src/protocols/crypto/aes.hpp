#pragma once

#include <array>
#include <cstddef>
#include <memory>

#include "protocols/crypto/block.hpp"

struct evp_cipher_ctx_st;

namespace secdtd {

/// AES-128 on whole blocks, for one thread. It comes from OpenSSL, except on processors with vector AES instructions,
/// which OpenSSL 3.0 does not use for this mode and which are twice as fast.
class Aes {
 public:
  enum class Source : bool { fastest, openssl };

  explicit Aes(Block key = {}, Source source = Source::fastest);

  void rekey(Block key);

  /// `in` and `out` hold `blocks` times 16 bytes, and may be the same.
  void encrypt(const void* in, void* out, std::size_t blocks);
  /// Encrypts `counter`, and those that follow it in the low word.
  void stream(Block counter, void* out, std::size_t blocks);
  /// out[i] = AES(x) ^ x for x = in[i] ^ offset. The two must not overlap.
  void compress(const Block* in, Block offset, Block* out, std::size_t blocks);

 private:
  struct Release {
    void operator()(evp_cipher_ctx_st* context) const;
  };

  std::array<Block, 11> round_keys_{};
  std::unique_ptr<evp_cipher_ctx_st, Release> context_;  ///< null with vector AES
};

}  // namespace secdtd
