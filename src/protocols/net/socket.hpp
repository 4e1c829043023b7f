#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "base/units.hpp"

namespace secdtd {

/// A connected, non-blocking TCP socket. Failures to get one are RunErrors; a host that does not resolve is bad input.
class Socket {
 public:
  static Socket accept_one(const std::string& host, std::uint16_t port, Seconds timeout,
                           const std::function<void(std::uint16_t)>& on_listening);
  static Socket connect_to(const std::string& host, std::uint16_t port, Seconds timeout);

  Socket(Socket&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  ~Socket();

  [[nodiscard]] int descriptor() const { return descriptor_; }

  /// Whether one of the poll `events`, or an error, came within the time.
  [[nodiscard]] bool wait_for(short events, Seconds time) const;

 private:
  explicit Socket(int descriptor) : descriptor_(descriptor) {}
  void set_option(int level, int option) const;

  int descriptor_;
};

}  // namespace secdtd
