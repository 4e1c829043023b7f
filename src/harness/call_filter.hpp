#pragma once

#include <sys/types.h>

#include <cstdint>
#include <optional>

#include "harness/sockets.hpp"

namespace secdtd::harness {

/// A system call that a program has begun, and that waits for our answer.
struct HeldCall {
  enum class Kind : std::uint8_t { connect, bind, listen, output };

  Kind kind;
  std::uint64_t id;
  pid_t thread;
  int descriptor;
  std::uint64_t address;  ///< connect and bind: where the socket address lies in the program's memory
  std::size_t address_size;
};

/// Of no family if the program's memory cannot be read.
Address address_in(const HeldCall& call);
/// "TCP", "TCPv6", "UDP" and so on.
std::string protocol_of(const HeldCall& call);

/// Stops a program, and all that it starts, at each connect, bind and listen. It is a seccomp filter with user
/// notification, so it needs no privilege and works on static programs too.
class CallFilter {
 public:
  /// With `at_output`, writes to stdout and stderr stop too.
  explicit CallFilter(bool at_output) : at_output_(at_output), handover_(message_pair()) {}

  /// Call in the new process, before it runs the program. Throws RunError if the kernel refuses.
  void install() const;

  /// Readable when `next` has something to do. It changes once the filter is installed, and is negative after the
  /// program's end.
  [[nodiscard]] int descriptor() const { return installed_ ? calls_.get() : handover_[0].get(); }
  /// Does not wait.
  std::optional<HeldCall> next();

  /// False once a signal has ended the call.
  [[nodiscard]] bool still_waits(const HeldCall& call) const;
  /// The kernel does the call as if we had not seen it.
  void let_through(const HeldCall& call) const;
  /// The call returns this `errno`, or succeeds with 0, and the kernel does nothing.
  void answer(const HeldCall& call, int error) const;
  /// Puts `socket` in the place of the call's descriptor.
  [[nodiscard]] bool replace_descriptor(const HeldCall& call, const Descriptor& socket, bool close_on_exec) const;

 private:
  bool at_output_;
  bool installed_ = false;
  std::array<Descriptor, 2> handover_;
  Descriptor calls_;
};

}  // namespace secdtd::harness
