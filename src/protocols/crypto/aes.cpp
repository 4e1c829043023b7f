#include "protocols/crypto/aes.hpp"

#include <openssl/evp.h>

#include "base/errors.hpp"

namespace secdtd {

void Aes::Release::operator()(evp_cipher_ctx_st* context) const { EVP_CIPHER_CTX_free(context); }

Aes::Aes(Block key) : context_(EVP_CIPHER_CTX_new()) {
  const auto* key_bytes = reinterpret_cast<const unsigned char*>(&key);
  if (!context_ || EVP_EncryptInit_ex(context_.get(), EVP_aes_128_ecb(), nullptr, key_bytes, nullptr) != 1) {
    throw RunError("OpenSSL offers no AES-128");
  }
}

void Aes::encrypt(const void* in, void* out, std::size_t blocks) {
  require(blocks < (1U << 26), "too many blocks for one call of AES");
  if (blocks > 0 && EVP_Cipher(context_.get(), static_cast<unsigned char*>(out), static_cast<const unsigned char*>(in),
                               static_cast<unsigned>(blocks * sizeof(Block))) <= 0) {
    throw RunError("OpenSSL failed to encrypt");
  }
}

}  // namespace secdtd
