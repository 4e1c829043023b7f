#pragma once

#include "emulation/link_report.hpp"
#include "emulation/namespaces.hpp"
#include "harness/supervisor.hpp"

namespace secdtd::emulation {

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
std::unique_ptr<Carrier> make_tcp_carrier(const sim::Network& network, Device device, Seconds timeout);

}  // namespace secdtd::emulation
