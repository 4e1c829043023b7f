#include "protocols/net/tls_credentials.hpp"

#include <openssl/err.h>
#include <openssl/sha.h>

#include <algorithm>
#include <cctype>
#include <cstring>
#include <fstream>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

constexpr std::size_t shortest_key = 32;
constexpr std::size_t longest_key = 4096;
constexpr const char* key_identity = "secdtd";

std::shared_ptr<TlsCredentials> without_secrets() {
  auto credentials = std::make_shared<TlsCredentials>();
  credentials->context.reset(SSL_CTX_new(TLS_method()));
  SSL_CTX* context = credentials->context.get();
  // The one suite that RFC 8446 requires. Its hash is the one that OpenSSL ties to a pre-shared key.
  if (context == nullptr || SSL_CTX_set_min_proto_version(context, TLS1_3_VERSION) != 1 ||
      SSL_CTX_set_ciphersuites(context, "TLS_AES_128_GCM_SHA256") != 1) {
    throw RunError("OpenSSL offers no TLS 1.3: {}", take_tls_error());
  }
  // A shared key needs this too: nothing is trusted then, so a server cannot show a certificate in place of the key.
  SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, nullptr);
  SSL_CTX_set_num_tickets(context, 0);
  SSL_CTX_set_mode(context, SSL_MODE_ENABLE_PARTIAL_WRITE);
  SSL_CTX_set_read_ahead(context, 1);
  SSL_CTX_set_app_data(context, credentials.get());
  return credentials;
}

unsigned copy_key(SSL* connection, unsigned char* out, unsigned room) {
  const auto& key = *static_cast<const TlsCredentials*>(SSL_CTX_get_app_data(SSL_get_SSL_CTX(connection)))->shared_key;
  if (room < key.size()) return 0;
  std::copy(key.begin(), key.end(), out);
  return key.size();
}

unsigned offer_key(SSL* connection, const char* /*hint*/, char* identity, unsigned identity_room, unsigned char* key,
                   unsigned key_room) {
  OPENSSL_strlcpy(identity, key_identity, identity_room);
  return copy_key(connection, key, key_room);
}

unsigned find_key(SSL* connection, const char* identity, unsigned char* key, unsigned key_room) {
  return identity != nullptr && std::strcmp(identity, key_identity) == 0 ? copy_key(connection, key, key_room) : 0;
}

std::string read_key(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  std::string key(longest_key + 1, '\0');
  file.read(key.data(), std::ssize(key));
  if (!file.is_open() || file.bad()) throw InputError("--tls-psk: {} cannot be read", quote(path));
  key.resize(static_cast<std::size_t>(file.gcount()));
  if (key.size() > longest_key) throw InputError("--tls-psk: {} has more than {} bytes", quote(path), longest_key);
  // An editor may add a line end to a key that is text.
  const auto is_text = [](unsigned char letter) { return std::isprint(letter) != 0 || std::isspace(letter) != 0; };
  if (std::all_of(key.begin(), key.end(), is_text)) key = std::string(trim(key));
  if (key.size() < shortest_key) {
    throw InputError("--tls-psk: {} has {} bytes, and a key needs {} random ones; `openssl rand -hex 32` makes one",
                     quote(path), key.size(), shortest_key);
  }
  return key;
}

}  // namespace

std::string take_tls_error() {
  const unsigned long code = ERR_peek_error();
  const char* reason = ERR_SYSTEM_ERROR(code) ? std::strerror(ERR_GET_REASON(code)) : ERR_reason_error_string(code);
  ERR_clear_error();
  return reason != nullptr ? reason : "no reason given";
}

std::shared_ptr<const TlsCredentials> load_shared_key(const std::string& path) {
  const std::string key = read_key(path);
  const std::shared_ptr<TlsCredentials> credentials = without_secrets();
  SHA256(reinterpret_cast<const unsigned char*>(key.data()), key.size(), credentials->shared_key.emplace().data());
  SSL_CTX_set_psk_client_callback(credentials->context.get(), offer_key);
  SSL_CTX_set_psk_server_callback(credentials->context.get(), find_key);
  return credentials;
}

std::shared_ptr<const TlsCredentials> load_certificates(const CertificateFiles& files) {
  const std::shared_ptr<TlsCredentials> credentials = without_secrets();
  SSL_CTX* context = credentials->context.get();
  const auto check = [](int status, std::string_view flag, const std::string& path, std::string_view what) {
    if (status != 1) throw InputError("{}: {} does not hold {}: {}", flag, quote(path), what, take_tls_error());
  };
  ERR_clear_error();
  // OpenSSL would otherwise ask on the terminal for a key's password.
  SSL_CTX_set_default_passwd_cb(context, [](char*, int, int, void*) { return -1; });
  check(SSL_CTX_use_certificate_chain_file(context, files.certificate.c_str()), "--tls-cert", files.certificate,
        "a certificate in PEM format");
  check(SSL_CTX_use_PrivateKey_file(context, files.key.c_str(), SSL_FILETYPE_PEM), "--tls-key", files.key,
        "the certificate's key, in PEM format and without a password");
  check(SSL_CTX_check_private_key(context), "--tls-key", files.key, "the certificate's key");
  check(SSL_CTX_load_verify_file(context, files.trusted.c_str()), "--tls-ca", files.trusted,
        "certificates in PEM format");
  X509_VERIFY_PARAM_set_flags(SSL_CTX_get0_param(context), X509_V_FLAG_PARTIAL_CHAIN);
  return credentials;
}

}  // namespace secdtd
