#pragma once

#include <future>

#include "protocols/net/tcp_transport.hpp"

namespace secdtd::testing {

/// A server that waits, in a thread of its own, on a port that the system chose.
class WaitingServer {
 public:
  explicit WaitingServer(const TcpOptions& options) {
    std::future<std::uint16_t> port = bound_.get_future();
    end_ = std::async(std::launch::async, [this, options] {
      return accept_tcp(options, [&](std::uint16_t bound) { bound_.set_value(bound); });
    });
    // A server that cannot listen never names a port.
    while (port.wait_for(std::chrono::milliseconds(10)) != std::future_status::ready) {
      if (end_.wait_for(Seconds{0}) == std::future_status::ready) end_.get();
    }
    port_ = port.get();
  }

  [[nodiscard]] std::unique_ptr<Transport> connect(TcpOptions options) const {
    options.port = port_;
    return connect_tcp(options);
  }

  /// For a peer that does not keep to frames.
  [[nodiscard]] Socket connect_raw() const { return Socket::connect_to("127.0.0.1", port_, Seconds{5}); }

  /// The server's end of the connection, or its error.
  std::unique_ptr<Transport> accepted() { return end_.get(); }

 private:
  std::promise<std::uint16_t> bound_;
  std::future<std::unique_ptr<Transport>> end_;
  std::uint16_t port_ = 0;
};

}  // namespace secdtd::testing
