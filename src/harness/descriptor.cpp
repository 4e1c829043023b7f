#include "harness/descriptor.hpp"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>

#include "base/errors.hpp"

namespace secdtd::harness {
namespace {

constexpr std::size_t most_descriptors = 32;
constexpr std::size_t longest_text = 4096;

struct alignas(cmsghdr) ControlBuffer {
  std::array<char, CMSG_SPACE(most_descriptors * sizeof(int))> bytes{};
};

}  // namespace

void Descriptor::close() {
  if (number_ >= 0) ::close(std::exchange(number_, -1));
}

void fail_to(std::string_view action) { throw RunError("cannot {}: {}", action, std::strerror(errno)); }

std::array<Descriptor, 2> message_pair() {
  std::array<int, 2> ends{};
  checked(::socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_CLOEXEC, 0, ends.data()), "make a pair of sockets");
  return {Descriptor(ends[0]), Descriptor(ends[1])};
}

void send_message(const Descriptor& socket, std::string_view text, std::span<const int> descriptors) {
  require(!text.empty() && descriptors.size() <= most_descriptors, "a message has a text and few descriptors");
  iovec body{const_cast<char*>(text.data()), std::min(text.size(), longest_text)};
  ControlBuffer control;
  msghdr message{.msg_iov = &body, .msg_iovlen = 1};
  if (!descriptors.empty()) {
    message.msg_control = control.bytes.data();
    message.msg_controllen = CMSG_SPACE(descriptors.size_bytes());
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_len = CMSG_LEN(descriptors.size_bytes());
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(header), descriptors.data(), descriptors.size_bytes());
  }
  checked(TEMP_FAILURE_RETRY(::sendmsg(socket.get(), &message, MSG_NOSIGNAL)), "send to another process");
}

Message receive_message(const Descriptor& socket) {
  Message received{std::string(longest_text, '\0'), {}};
  iovec body{received.text.data(), received.text.size()};
  ControlBuffer control;
  msghdr message{
      .msg_iov = &body, .msg_iovlen = 1, .msg_control = control.bytes.data(), .msg_controllen = control.bytes.size()};
  const auto size = TEMP_FAILURE_RETRY(::recvmsg(socket.get(), &message, MSG_CMSG_CLOEXEC));
  if (size <= 0) return {};
  received.text.resize(static_cast<std::size_t>(size));
  if (const cmsghdr* header = CMSG_FIRSTHDR(&message); header != nullptr && header->cmsg_type == SCM_RIGHTS) {
    std::vector<int> numbers((header->cmsg_len - CMSG_LEN(0)) / sizeof(int));
    std::memcpy(numbers.data(), CMSG_DATA(header), numbers.size() * sizeof(int));
    for (const int number : numbers) received.descriptors.emplace_back(number);
  }
  return received;
}

bool wait_readable(int descriptor, std::chrono::milliseconds patience) {
  pollfd watched{descriptor, POLLIN, 0};
  return ::poll(&watched, 1, static_cast<int>(patience.count())) > 0;
}

}  // namespace secdtd::harness
