#include <openssl/pem.h>
#include <openssl/x509v3.h>

#include "protocols/crypto/random.hpp"
#include "protocols/loopback.hpp"
#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::testing;
using namespace std::chrono_literals;

namespace {

using Credentials = std::shared_ptr<const TlsCredentials>;

class Keys : public ScratchFolder {
 public:
  [[nodiscard]] Credentials shared(char letter, std::string_view ending = "") const {
    return load_shared_key(write("shared.key", std::string(64, letter).append(ending)));
  }

  /// Writes NAME.key, and NAME.pem, which that key signs.
  void make_certificate(const std::string& name, const char* address = "IP:127.0.0.1") const {
    const std::unique_ptr<EVP_PKEY, decltype(&EVP_PKEY_free)> key(EVP_PKEY_Q_keygen(nullptr, nullptr, "ED25519"),
                                                                  EVP_PKEY_free);
    const std::unique_ptr<X509, decltype(&X509_free)> owner(X509_new(), X509_free);
    X509* certificate = owner.get();
    X509_set_version(certificate, X509_VERSION_3);
    X509_gmtime_adj(X509_getm_notBefore(certificate), -3600);
    X509_gmtime_adj(X509_getm_notAfter(certificate), 3600);
    X509_NAME_add_entry_by_txt(X509_get_subject_name(certificate), "CN", MBSTRING_ASC,
                               reinterpret_cast<const unsigned char*>(name.c_str()), -1, -1, 0);
    X509_set_issuer_name(certificate, X509_get_subject_name(certificate));
    X509_set_pubkey(certificate, key.get());
    X509_EXTENSION* names = X509V3_EXT_conf_nid(nullptr, nullptr, NID_subject_alt_name, address);
    X509_add_ext(certificate, names, -1);
    X509_EXTENSION_free(names);
    REQUIRE(X509_sign(certificate, key.get(), nullptr) > 0);
    const auto file = [&](const char* ending) {
      return std::unique_ptr<BIO, decltype(&BIO_free)>(BIO_new_file(path(name + ending).c_str(), "w"), BIO_free);
    };
    PEM_write_bio_X509(file(".pem").get(), certificate);
    PEM_write_bio_PrivateKey(file(".key").get(), key.get(), nullptr, nullptr, 0, nullptr, nullptr);
  }

  [[nodiscard]] Credentials certified(const std::string& name, const std::string& trusted) const {
    return load_certificates({path(name + ".pem"), path(name + ".key"), path(trusted + ".pem")});
  }
};

/// Neither party gets a transport, so neither can have sent a message.
void check_both_refuse(const Credentials& servers, const Credentials& clients, std::string_view server_says,
                       std::string_view client_says) {
  WaitingServer server({.timeout = 30s, .tls = servers});
  check_refused<RunError>([&] { return server.connect({.timeout = 30s, .tls = clients}); },
                          {"TLS handshake failed", client_says});
  check_refused<RunError>([&] { server.accepted(); }, {"TLS handshake failed", server_says});
}

}  // namespace

TEST_CASE("TLS carries more than the sockets hold, both ways at once, with a shared key or certificates") {
  const Keys keys;
  PerParty<Credentials> credentials{keys.shared('a'), keys.shared('a', "\r\n")};
  SUBCASE("a shared key") {}
  SUBCASE("certificates") {
    for (const char* name : {"server", "client"}) keys.make_certificate(name);
    credentials = {keys.certified("server", "client"), keys.certified("client", "server")};
  }
  WaitingServer server({.timeout = 30s, .tls = credentials.server});
  PerParty<std::unique_ptr<Transport>> ends{.client = server.connect({.timeout = 30s, .tls = credentials.client})};
  ends.server = server.accepted();
  Payload large(2'000'000);
  Random({1}).fill(large);
  for (const Party party : both_parties) ends[party]->send({large});
  for (const Party party : both_parties) CHECK(ends[party]->receive(large.size()).payload == large);

  // Writing to a peer that has gone must raise no signal.
  ends.client.reset();
  ends.server->send({large});
  check_refused<RunError>([&] { ends.server->receive(1); }, {"closed the connection"});
}

TEST_CASE("a wrong key or certificate is refused on both sides before any message") {
  const Keys keys;
  for (const char* name : {"server", "client", "stranger"}) keys.make_certificate(name);
  keys.make_certificate("elsewhere", "DNS:elsewhere.example");
  check_both_refuse(keys.shared('a'), keys.shared('b'), "binder does not verify", "--tls-psk");
  check_both_refuse(keys.certified("server", "client"), keys.certified("stranger", "server"), "certificate is refused",
                    "--tls-ca");
  check_both_refuse(keys.certified("stranger", "client"), keys.certified("client", "server"), "--tls-ca",
                    "certificate is refused");
  check_both_refuse(keys.certified("elsewhere", "client"), keys.certified("client", "elsewhere"), "--tls-ca",
                    "address mismatch");
  check_both_refuse(keys.certified("server", "client"), keys.shared('a'), "--tls-ca", "certificate is refused");
  check_both_refuse(keys.shared('a'), keys.certified("client", "server"), "--tls-psk", "--tls-ca");
}

TEST_CASE("a party with TLS never falls back to a peer without it") {
  const Keys keys;
  SUBCASE("the server lacks it") {
    WaitingServer server({.timeout = 30s});
    auto client = std::async(std::launch::async, [&] { return server.connect({.tls = keys.shared('a')}); });
    check_refused<RunError>([&] { server.accepted()->receive(1); }, {"uses TLS", "--tls-psk"});
    check_refused<RunError>([&] { client.get(); }, {"TLS handshake failed"});
  }
  SUBCASE("the client lacks it") {
    WaitingServer server({.timeout = 30s, .tls = keys.shared('a')});
    server.connect({})->send({Payload(8)});
    check_refused<RunError>([&] { server.accepted(); }, {"TLS handshake failed"});
  }
  SUBCASE("the client says nothing") {
    WaitingServer server({.timeout = 500ms, .tls = keys.shared('a')});
    const Socket silent = server.connect_raw();
    check_refused<RunError>([&] { server.accepted(); }, {"TLS handshake failed", "500 ms"});
  }
}

TEST_CASE("a file that holds no key is bad input") {
  const Keys keys;
  for (const char* name : {"one", "other"}) keys.make_certificate(name);
  check_refused([&] { load_shared_key(keys.write("short", "password\n")); }, {"--tls-psk", "8 bytes", "needs 32"});
  check_refused([&] { load_shared_key(keys.path("missing")); }, {"--tls-psk", "cannot be read"});
  check_refused([&] { load_shared_key(keys.write("long", std::string(5000, 'a'))); }, {"more than 4096"});
  const auto load = [&](const char* certificate, const char* key, const char* trusted) {
    return [=, &keys] { load_certificates({keys.path(certificate), keys.path(key), keys.path(trusted)}); };
  };
  check_refused(load("one.key", "one.key", "other.pem"), {"--tls-cert"});
  check_refused(load("one.pem", "other.key", "other.pem"), {"--tls-key", "mismatch"});
  check_refused(load("one.pem", "one.key", "missing"), {"--tls-ca", "No such file"});
}
