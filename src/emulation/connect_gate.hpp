#pragma once

#include <optional>

#include "emulation/listeners.hpp"
#include "harness/supervisor.hpp"

namespace secdtd::emulation {

/// Holds a program's `connect` until somebody listens on its port, so that a client that does not retry can be started
/// along with its server. Holding the packet instead would spoil TCP's first measure of the round trip.
class ConnectGate {
 public:
  /// `timeout` is the supervisor's.
  ConnectGate(PerParty<const Listeners*> listeners, Seconds rtt, Seconds timeout);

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
    std::uint64_t id;
    std::uint16_t port;
    harness::Clock::time_point since;
  };

  void receive(Party party, harness::Supervisor& supervisor);
  [[nodiscard]] bool must_wait(const Call& call, harness::Supervisor& supervisor, bool is_connected) const;
  void release(Party party, std::uint64_t id) const;

  PerParty<const Listeners*> listeners_;
  Seconds rtt_;
  Seconds timeout_;
  PerParty<std::array<harness::Descriptor, 2>> handover_;
  PerParty<harness::Descriptor> notifications_;
  std::vector<Call> held_;
};

}  // namespace secdtd::emulation
