#include "protocols/net/socket.hpp"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstring>
#include <thread>

#include "base/text.hpp"
#include "protocols/net/transport.hpp"

namespace secdtd {
namespace {

using Clock = std::chrono::steady_clock;

constexpr int socket_flags = SOCK_NONBLOCK | SOCK_CLOEXEC;

int open_socket(const Address& address) { return ::socket(address.storage.ss_family, SOCK_STREAM | socket_flags, 0); }

std::uint16_t bound_port(int descriptor) {
  Address address;
  getsockname(descriptor, reinterpret_cast<sockaddr*>(&address.storage), &address.size);
  return address.port();
}

bool wait_for_any(std::span<pollfd> requests, Seconds time) {
  const auto milliseconds = static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(time).count());
  return ::poll(requests.data(), requests.size(), std::max(milliseconds, 0)) > 0;
}

/// What `recv` or `send` returned, as a ByteStream reports it.
std::size_t bytes_moved(ssize_t count) {
  if (count > 0) return static_cast<std::size_t>(count);
  if (count < 0 && (errno == EAGAIN || errno == EINTR)) return 0;
  throw PeerGone("the peer closed the connection before the run was done{}",
                 count == 0 ? "" : fmt::format(" ({})", std::strerror(errno)));
}

}  // namespace

Socket::~Socket() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

std::size_t Socket::read_some(std::span<std::byte> bytes) {
  return bytes_moved(::recv(descriptor_, bytes.data(), bytes.size(), 0));
}

std::size_t Socket::write_some(std::span<const std::byte> bytes, bool more_follows) {
  return bytes_moved(::send(descriptor_, bytes.data(), bytes.size(), MSG_NOSIGNAL | (more_follows ? MSG_MORE : 0)));
}

bool Socket::wait_for(short events, Seconds time) const {
  pollfd request{descriptor_, events, 0};
  return wait_for_any({&request, 1}, time);
}

void Socket::set_option(int level, int option) const {
  const int on = 1;
  ::setsockopt(descriptor_, level, option, &on, sizeof(on));
}

Socket Socket::accept_one(const Host& host, std::uint16_t port, Seconds timeout, const OnListening& on_listening) {
  std::vector<Socket> listeners;
  std::vector<pollfd> requests;
  int error = EADDRNOTAVAIL;
  for (const Address& address : host.addresses) {
    Socket listener(open_socket(address));
    if (listener.descriptor_ >= 0) listener.set_option(SOL_SOCKET, SO_REUSEADDR);
    if (listener.descriptor_ < 0 || ::bind(listener.descriptor_, address.with_port(port).raw(), address.size) != 0 ||
        ::listen(listener.descriptor_, 1) != 0) {
      error = errno;
      continue;
    }
    port = bound_port(listener.descriptor_);
    requests.push_back({listener.descriptor_, POLLIN, 0});
    listeners.push_back(std::move(listener));
  }
  if (listeners.empty())
    throw RunError("cannot listen on {} port {}: {}", printable(host.name), port, std::strerror(error));
  on_listening(port);
  if (!wait_for_any(requests, timeout))
    throw RunError("no client connected within {}; see --timeout", to_text(timeout));
  const auto ready =
      std::find_if(requests.begin(), requests.end(), [](const pollfd& each) { return each.revents != 0; });
  Socket peer(::accept4(ready->fd, nullptr, nullptr, socket_flags));
  if (peer.descriptor_ < 0) throw RunError("the client went away as it connected: {}", std::strerror(errno));
  peer.set_option(IPPROTO_TCP, TCP_NODELAY);
  return peer;
}

Socket Socket::connect_to(const Host& host, std::uint16_t port, Seconds timeout) {
  const auto deadline = Clock::now() + timeout;
  int error = ETIMEDOUT;
  do {
    std::size_t untried = host.addresses.size();
    for (const Address& address : host.addresses) {
      // An address that never answers must leave time for those after it.
      const Seconds share = (deadline - Clock::now()) / untried--;
      Socket peer(open_socket(address));
      if (peer.descriptor_ < 0) {
        error = errno;
        continue;
      }
      error = ::connect(peer.descriptor_, address.with_port(port).raw(), address.size) == 0 ? 0 : errno;
      if (error == EINPROGRESS) {
        error = ETIMEDOUT;
        socklen_t size = sizeof(error);
        if (peer.wait_for(POLLOUT, share)) ::getsockopt(peer.descriptor_, SOL_SOCKET, SO_ERROR, &error, &size);
      }
      if (error != 0) continue;
      peer.set_option(IPPROTO_TCP, TCP_NODELAY);
      return peer;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  } while (Clock::now() < deadline);
  throw RunError("no server answered on {} port {} within {}: {}", printable(host.name), port, to_text(timeout),
                 std::strerror(error));
}

}  // namespace secdtd
