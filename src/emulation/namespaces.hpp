#pragma once

#include "base/errors.hpp"
#include "emulation/network_setup.hpp"

namespace secdtd::emulation {

/// This system does not let us run real TCP between namespaces. The message says what it refused.
class NoNamespaces : public RunError {
 public:
  using RunError::RunError;
};

/// A network namespace for each party. They have no names, and vanish with their last descriptor and process.
struct Namespaces {
  PerParty<Site> sites;
  harness::Descriptor owner;  ///< the user namespace that gave us the right to make them; none if we had it
  Device device;

  /// Moves the calling process, which must have one thread, into a party's.
  void enter(Party party) const;
};

/// Throws NoNamespaces, or InputError if the kernel lacks the congestion control.
Namespaces make_namespaces(const sim::TcpSettings& tcp, Device device);

}  // namespace secdtd::emulation
