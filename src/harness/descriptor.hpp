#pragma once

#include <array>
#include <chrono>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace secdtd::harness {

using Clock = std::chrono::steady_clock;

/// Owns a file descriptor.
class Descriptor {
 public:
  Descriptor() = default;
  explicit Descriptor(int number) : number_(number) {}
  Descriptor(Descriptor&& other) noexcept : number_(std::exchange(other.number_, -1)) {}
  Descriptor& operator=(Descriptor&& other) noexcept {
    std::swap(number_, other.number_);
    return *this;
  }
  ~Descriptor() { close(); }

  [[nodiscard]] int get() const { return number_; }
  explicit operator bool() const { return number_ >= 0; }
  void close();

 private:
  int number_ = -1;
};

/// Throws RunError "cannot <action>: <what errno says>".
[[noreturn]] void fail_to(std::string_view action);

/// A system call's result, unless it is negative.
template <typename Result>
Result checked(Result result, std::string_view action) {
  if (result < 0) fail_to(action);
  return result;
}

/// Two connected Unix sockets that keep the bounds of messages. Both close on exec.
std::array<Descriptor, 2> message_pair();

/// Sends a text, which must not be empty, and up to 32 descriptors to another process.
void send_message(const Descriptor& socket, std::string_view text, std::span<const int> descriptors = {});

struct Message {
  std::string text;  ///< empty if the other end has closed
  std::vector<Descriptor> descriptors;
};

/// Waits for the next message.
Message receive_message(const Descriptor& socket);

/// Whether `descriptor` has become readable within `patience`. A signal ends the wait early.
bool wait_readable(int descriptor, std::chrono::milliseconds patience);

}  // namespace secdtd::harness
