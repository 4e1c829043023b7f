#include "emulation/netlink.hpp"

#include <linux/netlink.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

namespace secdtd::emulation {

void NetlinkRequest::append(std::span<const std::byte> bytes) {
  body_.append(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  body_.resize(NLMSG_ALIGN(body_.size()));
}

NetlinkRequest& NetlinkRequest::add_bytes(std::uint16_t attribute, std::span<const std::byte> value) {
  const nlattr header{static_cast<std::uint16_t>(sizeof(nlattr) + value.size()), attribute};
  append(std::as_bytes(std::span(&header, 1)));
  append(value);
  return *this;
}

NetlinkRequest& NetlinkRequest::add_number(std::uint16_t attribute, std::uint32_t value) {
  return add_bytes(attribute, std::as_bytes(std::span(&value, 1)));
}

NetlinkRequest& NetlinkRequest::add_text(std::uint16_t attribute, const std::string& value) {
  return add_bytes(attribute, std::as_bytes(std::span(value.c_str(), value.size() + 1)));
}

NetlinkRequest& NetlinkRequest::nest(std::uint16_t attribute, const std::function<void()>& fill) {
  const std::size_t start = body_.size();
  body_.resize(start + sizeof(nlattr));
  fill();
  const nlattr header{static_cast<std::uint16_t>(body_.size() - start), attribute};
  std::memcpy(&body_[start], &header, sizeof header);
  return *this;
}

int NetlinkRequest::send(const Descriptor& socket) const {
  const nlmsghdr request{static_cast<std::uint32_t>(sizeof(nlmsghdr) + body_.size()), type_,
                         static_cast<std::uint16_t>(flags_ | NLM_F_REQUEST | NLM_F_ACK), 0, 0};
  const std::string message = std::string(reinterpret_cast<const char*>(&request), sizeof request) + body_;
  if (::send(socket.get(), message.data(), message.size(), 0) < 0) return -1;

  std::array<char, 1 << 15> answer;
  for (int records = 0;;) {
    const auto size = TEMP_FAILURE_RETRY(::recv(socket.get(), answer.data(), answer.size(), 0));
    if (size < 0) return -1;
    nlmsghdr header{};
    for (std::size_t at = 0; at < static_cast<std::size_t>(size); at += NLMSG_ALIGN(header.nlmsg_len), ++records) {
      std::memcpy(&header, &answer[at], sizeof header);
      if (header.nlmsg_type != NLMSG_DONE && header.nlmsg_type != NLMSG_ERROR) continue;
      int error = 0;
      std::memcpy(&error, &answer[at + sizeof header], sizeof error);
      errno = -error;
      return error == 0 ? records : -1;
    }
  }
}

Descriptor open_netlink(int protocol) {
  return Descriptor(harness::checked(::socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, protocol), "open a netlink socket"));
}

}  // namespace secdtd::emulation
