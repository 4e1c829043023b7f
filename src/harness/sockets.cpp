#include "harness/sockets.hpp"

#include <arpa/inet.h>
#include <fcntl.h>
#include <fmt/core.h>
#include <linux/inet_diag.h>
#include <linux/netlink.h>
#include <linux/rtnetlink.h>
#include <linux/sock_diag.h>
#include <linux/tcp.h>
#include <poll.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/un.h>
#include <unistd.h>

#include <cerrno>
#include <cstdlib>
#include <cstring>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "harness/processes.hpp"

namespace secdtd::harness {
namespace {

constexpr std::uint8_t listening_state = 10;

template <typename Form>
Form read_as(const Address& address) {
  Form form{};
  std::memcpy(&form, &address.storage, sizeof form);
  return form;
}

template <typename Form>
Address address_of(const Form& form) {
  Address address{.size = sizeof form};
  std::memcpy(&address.storage, &form, sizeof form);
  return address;
}

void copy_host(const Address& address, std::span<std::uint32_t, 4> host) {
  const auto six = read_as<sockaddr_in6>(address);
  if (address.family() == AF_INET6) std::memcpy(host.data(), &six.sin6_addr, sizeof six.sin6_addr);
  if (address.family() == AF_INET) host[0] = read_as<sockaddr_in>(address).sin_addr.s_addr;
}

}  // namespace

Address Address::local_end_of(const Descriptor& socket) {
  Address address;
  ::getsockname(socket.get(), reinterpret_cast<sockaddr*>(&address.storage), &address.size);
  return address;
}

Address Address::remote_end_of(const Descriptor& socket) {
  Address address;
  ::getpeername(socket.get(), reinterpret_cast<sockaddr*>(&address.storage), &address.size);
  return address;
}

Address Address::loopback(int family, std::uint16_t port) {
  return family == AF_INET ? address_of(sockaddr_in{AF_INET, htons(port), {htonl(INADDR_LOOPBACK)}})
                           : address_of(sockaddr_in6{AF_INET6, htons(port), 0, in6addr_loopback});
}

// The port lies at the same offset in both families.
std::uint16_t Address::port() const { return ntohs(read_as<sockaddr_in>(*this).sin_port); }

Address Address::with_port(std::uint16_t port) const {
  Address other = *this;
  auto start = read_as<sockaddr_in>(*this);
  start.sin_port = htons(port);
  std::memcpy(&other.storage, &start, sizeof start);
  return other;
}

Address Address::plain() const {
  if (family() == AF_INET) return read_as<sockaddr_in>(*this).sin_addr.s_addr == 0 ? loopback(AF_INET, port()) : *this;
  const in6_addr host = read_as<sockaddr_in6>(*this).sin6_addr;
  if (IN6_IS_ADDR_V4MAPPED(&host)) return address_of(sockaddr_in{AF_INET, htons(port()), {host.s6_addr32[3]}}).plain();
  return IN6_IS_ADDR_UNSPECIFIED(&host) ? loopback(AF_INET6, port()) : *this;
}

bool Address::is_this_machine() const {
  const Address host = plain().with_port(0);
  const Descriptor probe(::socket(host.family(), SOCK_STREAM | SOCK_CLOEXEC, 0));
  return ::bind(probe.get(), host.get(), host.size) == 0;
}

std::string Address::text() const {
  if (!is_internet()) {
    const auto local = read_as<sockaddr_un>(*this);
    // An abstract name starts with a zero byte.
    const bool is_abstract = local.sun_path[0] == 0;
    const char* name = local.sun_path + (is_abstract ? 1 : 0);
    return (is_abstract ? "@" : "") + printable({name, ::strnlen(name, sizeof local.sun_path - 1)});
  }
  std::array<std::uint32_t, 4> host{};
  copy_host(*this, host);
  std::array<char, INET6_ADDRSTRLEN> letters{};
  ::inet_ntop(family(), host.data(), letters.data(), letters.size());
  return fmt::format("{} port {}", letters.data(), port());
}

Descriptor connect_to(const Address& target) {
  Descriptor socket(
      checked(::socket(target.family(), SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0), "relay another connection"));
  if (::connect(socket.get(), target.get(), target.size) != 0 && errno != EINPROGRESS) return {};
  // On loopback the answer is there at once, unless the listener's queue is full.
  pollfd done{socket.get(), POLLOUT, 0};
  constexpr int patience_ms = 20;
  return ::poll(&done, 1, patience_ms) > 0 && done.revents == POLLOUT ? std::move(socket) : Descriptor();
}

Descriptor borrow_descriptor(pid_t thread, int descriptor) {
  constexpr std::string_view key = "\nTgid:";
  const std::string status = read_proc_file(fmt::format("/proc/{}/status", thread));
  const std::size_t place = status.find(key);
  if (place == std::string::npos) return {};
  const Descriptor process(static_cast<int>(::syscall(SYS_pidfd_open, std::atoi(&status[place + key.size()]), 0)));
  return Descriptor(static_cast<int>(::syscall(SYS_pidfd_getfd, process.get(), descriptor, 0)));
}

std::uint64_t socket_inode(pid_t thread, int descriptor) {
  struct stat file {};
  const bool found = ::stat(fmt::format("/proc/{}/fd/{}", thread, descriptor).c_str(), &file) == 0;
  return found && S_ISSOCK(file.st_mode) ? file.st_ino : 0;
}

SocketTable::SocketTable()
    : kernel_(checked(::socket(AF_NETLINK, SOCK_DGRAM | SOCK_CLOEXEC, NETLINK_SOCK_DIAG),
                      "look up sockets through the kernel's sock_diag")) {
  const Descriptor probe(::socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  const Address place = Address::loopback(AF_INET, 0);
  checked(::bind(probe.get(), place.get(), place.size), "use 127.0.0.1");
  checked(::listen(probe.get(), 1), "listen on 127.0.0.1");
  if (listener(Address::local_end_of(probe)) == 0)
    throw RunError("cannot look up TCP sockets: this kernel lacks the module tcp_diag");
}

std::optional<SocketState> SocketTable::connection(const Address& local, const Address& remote) const {
  return find(local.plain(), remote.plain(), false);
}

std::uint64_t SocketTable::listener(const Address& target) const {
  const std::optional<SocketState> found = find(target.plain(), target.plain().with_port(0), true);
  return found ? found->inode : 0;
}

std::optional<SocketState> SocketTable::find(const Address& local, const Address& remote, bool listening) const {
  struct {
    nlmsghdr header;
    inet_diag_req_v2 body;
  } request{{sizeof request, SOCK_DIAG_BY_FAMILY, NLM_F_REQUEST},
            {static_cast<std::uint8_t>(local.family()), IPPROTO_TCP, 1U << (INET_DIAG_INFO - 1), 0, ~0U}};
  inet_diag_sockid& id = request.body.id;
  id.idiag_sport = htons(local.port());
  id.idiag_dport = htons(remote.port());
  copy_host(local, id.idiag_src);
  copy_host(remote, id.idiag_dst);
  id.idiag_cookie[0] = id.idiag_cookie[1] = INET_DIAG_NOCOOKIE;
  checked(::send(kernel_.get(), &request, sizeof request, 0), "look up a socket");

  alignas(nlmsghdr) std::array<char, 2048> reply;
  const auto size =
      static_cast<std::size_t>(checked(::recv(kernel_.get(), reply.data(), reply.size(), 0), "look up a socket"));
  nlmsghdr header{};
  inet_diag_msg found{};
  std::memcpy(&header, reply.data(), sizeof header);
  if (header.nlmsg_type != SOCK_DIAG_BY_FAMILY || size < NLMSG_LENGTH(sizeof found)) return std::nullopt;
  std::memcpy(&found, &reply[NLMSG_HDRLEN], sizeof found);
  if ((found.idiag_state == listening_state) != listening) return std::nullopt;

  for (std::size_t place = NLMSG_SPACE(sizeof found); place + sizeof(rtattr) <= size;) {
    rtattr attribute{};
    std::memcpy(&attribute, &reply[place], sizeof attribute);
    if (attribute.rta_len < sizeof attribute || place + attribute.rta_len > size) break;
    if (attribute.rta_type == INET_DIAG_INFO) {
      tcp_info info{};
      std::memcpy(&info, &reply[place + sizeof attribute], std::min(sizeof info, attribute.rta_len - sizeof attribute));
      return SocketState{found.idiag_inode, info.tcpi_bytes_received, found.idiag_rqueue, found.idiag_wqueue};
    }
    place += RTA_ALIGN(attribute.rta_len);
  }
  // What is left of a closed connection has no such details.
  return std::nullopt;
}

}  // namespace secdtd::harness
