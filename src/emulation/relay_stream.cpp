#include "emulation/relay_stream.hpp"

#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <cerrno>

namespace secdtd::emulation {
namespace {

constexpr int longest_read = 1 << 18;

bool must_try_again() { return errno == EAGAIN || errno == EINTR; }

}  // namespace

std::optional<Slice> RelayStream::read_from(const harness::Descriptor& sender) {
  int waiting = 0;
  ::ioctl(sender.get(), FIONREAD, &waiting);
  const auto room = static_cast<std::size_t>(std::clamp(waiting, 1, longest_read));
  std::unique_ptr<char[]> buffer = std::make_unique_for_overwrite<char[]>(room);
  const ssize_t size = ::recv(sender.get(), buffer.get(), room, 0);
  if (size < 0 && must_try_again()) return std::nullopt;
  if (size <= 0) {
    sender_ended_ = true;
    return Slice{};
  }
  const std::span<const char> bytes(buffer.get(), static_cast<std::size_t>(size));
  held_bytes_ += bytes.size();
  return Slice{std::move(buffer), bytes};
}

void RelayStream::write_to(const harness::Descriptor& receiver) {
  for (; !arrived_.empty(); arrived_.pop_front()) {
    std::span<const char>& bytes = arrived_.front().bytes;
    if (bytes.empty()) {
      ::shutdown(receiver.get(), SHUT_WR);
      end_written_ = true;
    }
    while (!bytes.empty()) {
      const ssize_t sent = ::send(receiver.get(), bytes.data(), bytes.size(), MSG_NOSIGNAL);
      if (sent < 0 && must_try_again()) return;
      receiver_gone_ |= sent < 0;
      const std::size_t done = sent < 0 ? bytes.size() : static_cast<std::size_t>(sent);
      held_bytes_ -= done;
      bytes = bytes.subspan(done);
    }
  }
}

}  // namespace secdtd::emulation
