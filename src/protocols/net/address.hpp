#pragma once

#include <sys/socket.h>

#include <cstdint>
#include <string>
#include <vector>

namespace secdtd {

/// An IPv4 or IPv6 address with a port.
struct Address {
  sockaddr_storage storage{};
  socklen_t size = sizeof(storage);

  [[nodiscard]] const sockaddr* raw() const { return reinterpret_cast<const sockaddr*>(&storage); }
  [[nodiscard]] std::uint16_t port() const;
  [[nodiscard]] Address with_port(std::uint16_t port) const;
  /// Whether only this machine can reach it.
  [[nodiscard]] bool is_loopback() const;
};

/// A host as the user named it, and every address that it has.
struct Host {
  std::string name;
  std::vector<Address> addresses;
};

/// Throws InputError if the name has no address.
Host resolve(const std::string& name);

}  // namespace secdtd
