#pragma once

#include "emulation/link_report.hpp"
#include "emulation/namespaces.hpp"
#include "harness/supervisor.hpp"

namespace secdtd::emulation {

/// If there is one, a program waits for it before each write to its stdout or stderr.
using BeforeOutput = std::function<void(Party)>;

/// Takes the two programs' traffic across the shaped link, for one run.
class Carrier {
 public:
  virtual ~Carrier() = default;

  /// "veth", "tun" or "relay"
  [[nodiscard]] virtual std::string_view name() const = 0;
  /// Runs in a party's new process, before its command.
  virtual void attach(Party party) const = 0;
  /// Returns once the supervisor says that the programs have finished.
  virtual LinkReport carry(harness::Supervisor& supervisor) = 0;
  /// May be called while `carry` runs.
  [[nodiscard]] virtual Traffic traffic_so_far() const = 0;
};

/// The kernel's own TCP between two network namespaces. Throws NoNamespaces, or InputError for a congestion control
/// that the kernel lacks.
std::unique_ptr<Carrier> make_tcp_carrier(const sim::Network& network, Device device, BeforeOutput before_output);

/// An ideal link between sockets on this machine's own loopback. It needs no namespaces.
std::unique_ptr<Carrier> make_relay_carrier(const sim::Network& network, BeforeOutput before_output);

}  // namespace secdtd::emulation
