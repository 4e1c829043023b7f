#include <openssl/err.h>
#include <openssl/x509v3.h>
#include <poll.h>

#include <exception>
#include <mutex>

#include "protocols/net/tls_credentials.hpp"
#include "protocols/net/transport.hpp"

namespace secdtd {
namespace {

using Clock = std::chrono::steady_clock;

class TlsStream final : public ByteStream {
 public:
  TlsStream(Socket socket, std::shared_ptr<const TlsCredentials> credentials)
      : socket_(std::move(socket)),
        credentials_(std::move(credentials)),
        connection_(SSL_new(credentials_->context.get()), SSL_free) {
    BIO* adapter = connection_ ? BIO_new(socket_adapter()) : nullptr;
    if (adapter == nullptr) throw std::bad_alloc();
    BIO_set_data(adapter, this);
    SSL_set_bio(connection_.get(), adapter, adapter);
  }

  void shake_hands(Party self, const std::string& host, Seconds timeout) {
    SSL* connection = connection_.get();
    if (self == Party::server) {
      SSL_set_accept_state(connection);
      // OpenSSL takes a shared key for a resumed session, which a server that verifies its peers must give a context.
      const unsigned char context = 1;
      SSL_set_session_id_context(connection, &context, 1);
    } else {
      SSL_set_connect_state(connection);
      if (!credentials_->shared_key) expect_name(host);
    }
    const auto deadline = Clock::now() + timeout;
    const auto finish = [&](const auto& step) {
      while (!attempt(step)) {
        if (Clock::now() >= deadline) throw RunError("it took more than {}, the --timeout", to_text(timeout));
        std::ignore = wait_for(SSL_want_write(connection) ? POLLOUT : POLLIN, deadline - Clock::now());
      }
    };
    finish([&] { return SSL_do_handshake(connection); });
    if (credentials_->shared_key && SSL_session_reused(connection) != 1) throw RunError("the peer did not use the key");
    // In TLS 1.3 a client is done before the server has judged its certificate, so it waits for one byte of welcome.
    char welcome = 1;
    finish(
        [&] { return self == Party::server ? SSL_write(connection, &welcome, 1) : SSL_read(connection, &welcome, 1); });
  }

  std::size_t read_some(std::span<std::byte> bytes) override {
    std::size_t count = 0;
    return attempt([&] { return SSL_read_ex(connection_.get(), bytes.data(), bytes.size(), &count); }) ? count : 0;
  }

  std::size_t write_some(std::span<const std::byte> bytes, bool more_follows) override {
    std::size_t count = 0;
    const auto write = [&] {
      more_follows_ = more_follows;
      return SSL_write_ex(connection_.get(), bytes.data(), bytes.size(), &count);
    };
    return attempt(write) ? count : 0;
  }

  [[nodiscard]] bool wait_for(short events, Seconds time) const override { return socket_.wait_for(events, time); }

 private:
  void expect_name(const std::string& host) {
    X509_VERIFY_PARAM* checks = SSL_get0_param(connection_.get());
    if (X509_VERIFY_PARAM_set1_ip_asc(checks, host.c_str()) == 1) return;
    if (host.empty() || X509_VERIFY_PARAM_set1_host(checks, host.c_str(), host.size()) != 1)
      throw RunError("the host has no name that a certificate could hold");
  }

  /// Runs one of OpenSSL's calls, which take one thread at a time. Returns false if it has to wait for the socket.
  template <typename Call>
  bool attempt(const Call& call) {
    const std::lock_guard lock(mutex_);
    if (failure_) std::rethrow_exception(failure_);
    ERR_clear_error();
    const int status = call();
    more_follows_ = false;
    if (status > 0) return true;
    const int error = SSL_get_error(connection_.get(), status);
    if (error == SSL_ERROR_WANT_READ || error == SSL_ERROR_WANT_WRITE) return false;
    // Where OpenSSL has a reason of its own, a socket that failed under its alert is beside the point.
    failure_ = error != SSL_ERROR_SSL && socket_failure_ ? socket_failure_ : std::make_exception_ptr(own_failure());
    std::rethrow_exception(failure_);
  }

  [[nodiscard]] RunError own_failure() const {
    const long verdict = SSL_get_verify_result(connection_.get());
    if (verdict != X509_V_OK)
      return RunError("the peer's certificate is refused: {}", X509_verify_cert_error_string(verdict));
    return RunError("TLS reports \"{}\"", take_tls_error());
  }

  /// No exception may pass through OpenSSL, so it is kept for `attempt`.
  template <typename Move>
  static int on_socket(BIO* adapter, int direction, std::size_t* count, const Move& move) {
    TlsStream& stream = *static_cast<TlsStream*>(BIO_get_data(adapter));
    BIO_clear_retry_flags(adapter);
    *count = 0;
    try {
      *count = move(stream);
      if (*count == 0) BIO_set_flags(adapter, direction | BIO_FLAGS_SHOULD_RETRY);
    } catch (const RunError&) {
      stream.socket_failure_ = std::current_exception();
    }
    return *count > 0 ? 1 : 0;
  }

  /// OpenSSL's own adapter would raise SIGPIPE on writing to a peer that has gone.
  static const BIO_METHOD* socket_adapter() {
    static const BIO_METHOD* const method = [] {
      BIO_METHOD* made = BIO_meth_new(BIO_get_new_index() | BIO_TYPE_SOURCE_SINK, "secdtd socket");
      if (made == nullptr) throw std::bad_alloc();
      BIO_meth_set_read_ex(made, [](BIO* adapter, char* data, std::size_t size, std::size_t* count) {
        return on_socket(adapter, BIO_FLAGS_READ, count, [&](TlsStream& stream) {
          return stream.socket_.read_some(std::as_writable_bytes(std::span(data, size)));
        });
      });
      BIO_meth_set_write_ex(made, [](BIO* adapter, const char* data, std::size_t size, std::size_t* count) {
        return on_socket(adapter, BIO_FLAGS_WRITE, count, [&](TlsStream& stream) {
          return stream.socket_.write_some(std::as_bytes(std::span(data, size)), stream.more_follows_);
        });
      });
      BIO_meth_set_ctrl(made, [](BIO*, int command, long, void*) { return command == BIO_CTRL_FLUSH ? 1L : 0L; });
      return made;
    }();
    return method;
  }

  Socket socket_;
  std::shared_ptr<const TlsCredentials> credentials_;
  std::unique_ptr<SSL, decltype(&SSL_free)> connection_;
  std::mutex mutex_;
  bool more_follows_ = false;
  std::exception_ptr socket_failure_;
  std::exception_ptr failure_;  ///< after one, OpenSSL forbids further calls
};

}  // namespace

std::unique_ptr<ByteStream> start_tls(Socket socket, Party self, std::shared_ptr<const TlsCredentials> credentials,
                                      const std::string& host, Seconds timeout) {
  const char* advice = credentials->shared_key ? "both parties need the same --tls-psk"
                                               : "each party needs a --tls-cert that the other's --tls-ca trusts";
  auto stream = std::make_unique<TlsStream>(std::move(socket), std::move(credentials));
  try {
    stream->shake_hands(self, host, timeout);
  } catch (const RunError& error) {
    throw RunError("the TLS handshake failed: {}; {}", error.what(), advice);
  }
  return stream;
}

}  // namespace secdtd
