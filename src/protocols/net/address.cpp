#include "protocols/net/address.hpp"

#include <netdb.h>
#include <netinet/in.h>

#include <cstring>
#include <memory>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

template <typename Family>
Family viewed_as(const sockaddr_storage& storage) {
  Family address{};
  std::memcpy(&address, &storage, sizeof(address));
  return address;
}

}  // namespace

// The port lies at the same offset in both families.
std::uint16_t Address::port() const { return ntohs(viewed_as<sockaddr_in>(storage).sin_port); }

Address Address::with_port(std::uint16_t port) const {
  auto start = viewed_as<sockaddr_in>(storage);
  start.sin_port = htons(port);
  Address changed = *this;
  std::memcpy(&changed.storage, &start, sizeof(start));
  return changed;
}

bool Address::is_loopback() const {
  if (storage.ss_family == AF_INET)
    return ntohl(viewed_as<sockaddr_in>(storage).sin_addr.s_addr) >> 24 == IN_LOOPBACKNET;
  const in6_addr address = viewed_as<sockaddr_in6>(storage).sin6_addr;
  return IN6_IS_ADDR_LOOPBACK(&address) || (IN6_IS_ADDR_V4MAPPED(&address) && address.s6_addr[12] == IN_LOOPBACKNET);
}

Host resolve(const std::string& name) {
  const addrinfo hints{.ai_socktype = SOCK_STREAM};
  addrinfo* found = nullptr;
  const int status = getaddrinfo(name.c_str(), nullptr, &hints, &found);
  if (status != 0) throw InputError("--host: {} cannot be resolved: {}", quote(name), gai_strerror(status));
  const std::unique_ptr<addrinfo, decltype(&freeaddrinfo)> owner(found, freeaddrinfo);
  Host host{name};
  for (const addrinfo* each = found; each != nullptr; each = each->ai_next) {
    Address& address = host.addresses.emplace_back();
    address.size = each->ai_addrlen;
    std::memcpy(&address.storage, each->ai_addr, each->ai_addrlen);
  }
  return host;
}

}  // namespace secdtd
