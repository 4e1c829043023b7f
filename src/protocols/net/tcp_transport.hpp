#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "protocols/net/tls.hpp"
#include "protocols/net/transport.hpp"

namespace secdtd {

struct TcpOptions {
  Host host = resolve("127.0.0.1");
  std::uint16_t port = 0;
  /// How long the peer may take to connect, and after that how long it may neither send nor read.
  Seconds timeout{60};
  /// A frame may take `timeout`, plus the time that the bytes which move meanwhile, either way, need at this rate.
  Rate least_rate{100e3};
  /// Without them the connection is neither encrypted nor authenticated.
  std::shared_ptr<const TlsCredentials> tls;
  /// Delays what this party sends. For both directions, both parties must shape.
  std::optional<sim::Network> shaping;
};

/// Waits for one peer. `on_listening` gets the port, which the system picks if it is 0.
std::unique_ptr<Transport> accept_tcp(const TcpOptions& options,
                                      const std::function<void(std::uint16_t)>& on_listening);

/// Tries until the peer listens or the time is up.
std::unique_ptr<Transport> connect_tcp(const TcpOptions& options);

}  // namespace secdtd
