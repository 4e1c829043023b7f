#include "protocols/net/socket.hpp"

#include <netdb.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <memory>
#include <thread>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

using Addresses = std::unique_ptr<addrinfo, decltype(&freeaddrinfo)>;
constexpr int socket_flags = SOCK_NONBLOCK | SOCK_CLOEXEC;

Addresses resolve(const std::string& host, std::uint16_t port) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int status = getaddrinfo(host.c_str(), std::to_string(port).c_str(), &hints, &found);
  if (status != 0) throw InputError("--host: {} cannot be resolved: {}", quote(host), gai_strerror(status));
  return {found, freeaddrinfo};
}

std::uint16_t bound_port(int descriptor) {
  // The port lies at the same offset in an IPv4 address.
  sockaddr_in6 address{};
  socklen_t size = sizeof(address);
  getsockname(descriptor, reinterpret_cast<sockaddr*>(&address), &size);
  return ntohs(address.sin6_port);
}

}  // namespace

Socket::~Socket() {
  if (descriptor_ >= 0) ::close(descriptor_);
}

bool Socket::wait_for(short events, Seconds time) const {
  pollfd request{descriptor_, events, 0};
  const auto milliseconds = static_cast<int>(std::chrono::ceil<std::chrono::milliseconds>(time).count());
  return ::poll(&request, 1, std::max(milliseconds, 0)) > 0;
}

void Socket::set_option(int level, int option) const {
  const int on = 1;
  ::setsockopt(descriptor_, level, option, &on, sizeof(on));
}

Socket Socket::accept_one(const std::string& host, std::uint16_t port, Seconds timeout,
                          const std::function<void(std::uint16_t)>& on_listening) {
  const Addresses address = resolve(host, port);
  const Socket listener(::socket(address->ai_family, SOCK_STREAM | socket_flags, 0));
  listener.set_option(SOL_SOCKET, SO_REUSEADDR);
  if (::bind(listener.descriptor_, address->ai_addr, address->ai_addrlen) != 0 ||
      ::listen(listener.descriptor_, 1) != 0) {
    throw RunError("cannot listen on {} port {}: {}", printable(host), port, std::strerror(errno));
  }
  on_listening(bound_port(listener.descriptor_));
  if (!listener.wait_for(POLLIN, timeout))
    throw RunError("no client connected within {}; see --timeout", to_text(timeout));
  Socket peer(::accept4(listener.descriptor_, nullptr, nullptr, socket_flags));
  if (peer.descriptor_ < 0) throw RunError("the client went away as it connected: {}", std::strerror(errno));
  peer.set_option(IPPROTO_TCP, TCP_NODELAY);
  return peer;
}

Socket Socket::connect_to(const std::string& host, std::uint16_t port, Seconds timeout) {
  const Addresses addresses = resolve(host, port);
  const auto deadline = std::chrono::steady_clock::now() + timeout;
  int error = ETIMEDOUT;
  do {
    for (const addrinfo* address = addresses.get(); address != nullptr; address = address->ai_next) {
      Socket peer(::socket(address->ai_family, SOCK_STREAM | socket_flags, 0));
      error = ::connect(peer.descriptor_, address->ai_addr, address->ai_addrlen) == 0 ? 0 : errno;
      if (error == EINPROGRESS) {
        error = ETIMEDOUT;
        socklen_t size = sizeof(error);
        if (peer.wait_for(POLLOUT, deadline - std::chrono::steady_clock::now())) {
          ::getsockopt(peer.descriptor_, SOL_SOCKET, SO_ERROR, &error, &size);
        }
      }
      if (error != 0) continue;
      peer.set_option(IPPROTO_TCP, TCP_NODELAY);
      return peer;
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(100));
  } while (std::chrono::steady_clock::now() < deadline);
  throw RunError("no server answered on {} port {} within {}: {}", printable(host), port, to_text(timeout),
                 std::strerror(error));
}

}  // namespace secdtd
