#pragma once

#include <cstddef>
#include <memory>

#include "protocols/crypto/block.hpp"

struct evp_cipher_ctx_st;

namespace secdtd {

/// AES-128 on whole blocks. OpenSSL picks the processor's AES instructions, or portable code, at run time.
class Aes {
 public:
  explicit Aes(Block key);

  /// `in` and `out` hold `blocks` times 16 bytes, and may be the same.
  void encrypt(const void* in, void* out, std::size_t blocks);

 private:
  struct Release {
    void operator()(evp_cipher_ctx_st* context) const;
  };

  std::unique_ptr<evp_cipher_ctx_st, Release> context_;
};

}  // namespace secdtd
