#pragma once

#include "emulation/listeners.hpp"
#include "harness/call_filter.hpp"
#include "harness/supervisor.hpp"

namespace secdtd::emulation {

/// Holds a program's `connect` until somebody listens on its port, so that a client that does not retry can be started
/// along with its server. Holding the packet instead would spoil TCP's first measure of the round trip.
class ConnectGate {
 public:
  /// If there is a `before_output`, a write to stdout or stderr waits for it.
  ConnectGate(PerParty<const Listeners*> listeners, Seconds rtt, std::function<void(Party)> before_output);

  /// Call in a party's new process. Where the kernel cannot report system calls, its calls are simply not held.
  void install(Party party) const;

  /// One is readable when `update` has something to do. While `is_holding`, it must also be called every few
  /// milliseconds.
  [[nodiscard]] std::array<int, 2> descriptors() const;
  [[nodiscard]] bool is_holding() const { return !held_.empty(); }
  void update(harness::Supervisor& supervisor, bool is_connected);

 private:
  struct Call {
    Party party;
    harness::HeldCall held;
    std::uint16_t port;
    harness::Clock::time_point since;
  };

  void receive(Party party, harness::Supervisor& supervisor);
  [[nodiscard]] bool must_wait(const Call& call, harness::Supervisor& supervisor, bool is_connected);

  PerParty<const Listeners*> listeners_;
  Seconds rtt_;
  std::function<void(Party)> before_output_;
  PerParty<harness::CallFilter> filters_;
  std::vector<Call> held_;
  std::size_t stalemates_ = 0;
};

}  // namespace secdtd::emulation
