#pragma once

#include <openssl/ssl.h>

#include <array>
#include <optional>

#include "protocols/net/tls.hpp"

// Only the two halves of tls.hpp include this, so that no other code needs OpenSSL's headers.
namespace secdtd {

struct TlsCredentials {
  std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context{nullptr, SSL_CTX_free};
  std::optional<std::array<unsigned char, 32>> shared_key;
};

/// The cause of OpenSSL's last failure in this thread, in words. Clears it.
std::string take_tls_error();

}  // namespace secdtd
