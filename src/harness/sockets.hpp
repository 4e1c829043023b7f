#pragma once

#include <netinet/in.h>
#include <sys/socket.h>

#include <cstdint>
#include <optional>

#include "harness/descriptor.hpp"

// Addresses, and what the kernel tells of sockets that other processes hold.
namespace secdtd::harness {

/// A socket address of any family.
struct Address {
  sockaddr_storage storage{};
  socklen_t size = sizeof storage;

  static Address local_end_of(const Descriptor& socket);
  static Address remote_end_of(const Descriptor& socket);
  static Address loopback(int family, std::uint16_t port);

  [[nodiscard]] int family() const { return storage.ss_family; }
  [[nodiscard]] bool is_internet() const { return family() == AF_INET || family() == AF_INET6; }
  [[nodiscard]] const sockaddr* get() const { return reinterpret_cast<const sockaddr*>(&storage); }

  // These are for internet addresses.
  [[nodiscard]] std::uint16_t port() const;
  [[nodiscard]] Address with_port(std::uint16_t port) const;
  /// As packets carry it: IPv4 where it is IPv4 in IPv6's form, and loopback for "any".
  [[nodiscard]] Address plain() const;
  [[nodiscard]] bool is_this_machine() const;

  /// "127.0.0.1 port 80", or a Unix socket's path.
  [[nodiscard]] std::string text() const;
};

/// A TCP connection that does not block, or none if it is refused.
Descriptor connect_to(const Address& target);

/// A copy of another process's descriptor, or none where the system forbids that.
Descriptor borrow_descriptor(pid_t thread, int descriptor);

/// The inode that a process's descriptor refers to, if it is a socket; else 0.
std::uint64_t socket_inode(pid_t thread, int descriptor);

struct SocketState {
  std::uint64_t inode;
  std::uint64_t arrived;  ///< in bytes since the connection began; the end of the stream counts as one
  std::uint32_t unread;
  std::uint32_t unacknowledged;  ///< of the bytes that its owner has written
};

/// Looks up any TCP socket of this network namespace, through the kernel's sock_diag interface.
class SocketTable {
 public:
  SocketTable();

  /// The end at `local` of a connection. Nothing once its owner has closed it.
  [[nodiscard]] std::optional<SocketState> connection(const Address& local, const Address& remote) const;
  /// The inode of the socket that would take a connection to `target`, or 0.
  [[nodiscard]] std::uint64_t listener(const Address& target) const;

 private:
  [[nodiscard]] std::optional<SocketState> find(const Address& local, const Address& remote, bool listening) const;

  Descriptor kernel_;
};

}  // namespace secdtd::harness
