#pragma once

#include <unistd.h>

#include "base/errors.hpp"
#include "protocols/net/address.hpp"

namespace secdtd::testing {

/// A port on a loopback address that nothing else can have while this lives. It refuses connections.
class HeldPort {
 public:
  explicit HeldPort(const std::string& host = "127.0.0.1", std::uint16_t port = 0)
      : address_(resolve(host).addresses.front().with_port(port)), descriptor_(::socket(AF_INET, SOCK_STREAM, 0)) {
    require(::bind(descriptor_, address_.raw(), address_.size) == 0, "the port is free");
    ::getsockname(descriptor_, reinterpret_cast<sockaddr*>(&address_.storage), &address_.size);
  }
  HeldPort(const HeldPort&) = delete;
  HeldPort& operator=(const HeldPort&) = delete;
  ~HeldPort() { ::close(descriptor_); }

  [[nodiscard]] std::uint16_t port() const { return address_.port(); }
  /// From now on it queues connections and accepts none. Once the queue is full, it does not answer at all.
  void listen() const { require(::listen(descriptor_, 0) == 0, "the port listens"); }

 private:
  Address address_;
  int descriptor_;
};

}  // namespace secdtd::testing
