#pragma once

#include <cstdint>
#include <functional>
#include <string>
#include <utility>

#include "protocols/net/address.hpp"
#include "protocols/net/byte_stream.hpp"

namespace secdtd {

/// A connected, non-blocking TCP socket. Failures to get one are RunErrors; a host that does not resolve is bad input.
class Socket final : public ByteStream {
 public:
  using OnListening = std::function<void(std::uint16_t)>;

  /// Listens on every address of the host that can be bound, all on one port, and takes the first peer that comes.
  static Socket accept_one(const Host& host, std::uint16_t port, Seconds timeout, const OnListening& on_listening);
  /// Tries the host's addresses in turn, again and again, until one answers or the time is up.
  static Socket connect_to(const Host& host, std::uint16_t port, Seconds timeout);

  static Socket accept_one(const std::string& host, std::uint16_t port, Seconds timeout,
                           const OnListening& on_listening) {
    return accept_one(resolve(host), port, timeout, on_listening);
  }
  static Socket connect_to(const std::string& host, std::uint16_t port, Seconds timeout) {
    return connect_to(resolve(host), port, timeout);
  }

  Socket(Socket&& other) noexcept : descriptor_(std::exchange(other.descriptor_, -1)) {}
  ~Socket() override;

  [[nodiscard]] int descriptor() const { return descriptor_; }

  std::size_t read_some(std::span<std::byte> bytes) override;
  std::size_t write_some(std::span<const std::byte> bytes, bool more_follows) override;
  [[nodiscard]] bool wait_for(short events, Seconds time) const override;

 private:
  explicit Socket(int descriptor) : descriptor_(descriptor) {}
  void set_option(int level, int option) const;

  int descriptor_;
};

}  // namespace secdtd
