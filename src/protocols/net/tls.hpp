#pragma once

#include <memory>
#include <string>

#include "protocols/net/socket.hpp"

// TLS 1.3 (RFC 8446) from OpenSSL. Both parties prove who they are, and every connection has fresh keys.
namespace secdtd {

/// What a party proves itself with, and whom it trusts.
struct TlsCredentials;

/// The file holds at least 32 bytes that both parties share, raw or as text. Throws InputError.
std::shared_ptr<const TlsCredentials> load_shared_key(const std::string& path);

/// Paths of files in PEM format.
struct CertificateFiles {
  std::string certificate;  ///< this party's, and then any intermediate ones
  std::string key;
  std::string trusted;  ///< the peer's certificate, or one that signed it; the system's are not used
};

/// Throws InputError.
std::shared_ptr<const TlsCredentials> load_certificates(const CertificateFiles& files);

/// Returns once each party has accepted the other, and throws RunError if that fails or takes longer than `timeout`.
/// A server's certificate must be for `host`.
std::unique_ptr<ByteStream> start_tls(Socket socket, Party self, std::shared_ptr<const TlsCredentials> credentials,
                                      const std::string& host, Seconds timeout);

}  // namespace secdtd
