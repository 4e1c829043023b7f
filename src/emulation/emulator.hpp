#pragma once

#include <iosfwd>

#include "emulation/link_report.hpp"
#include "emulation/network_setup.hpp"
#include "harness/marks.hpp"

namespace secdtd::emulation {

struct Emulation {
  PerParty<std::string> commands;
  sim::Network network;  ///< an ideal link is run through a relay, and TCP between network namespaces
  Seconds timeout{30};
  Device device = Device::automatic;
  std::optional<harness::Marks> marks;
};

struct Stage {
  std::string name;
  Seconds time{};
  Traffic traffic;
};

struct Run {
  std::string carrier;  ///< "veth", "tun" or "relay"
  /// From the start of the first connection until the later program has ended, without stages named `setup`.
  Stage total;
  Stage setup;
  std::vector<Stage> stages;  ///< empty without marks
  Seconds wall_time{};        ///< from the programs' launch
  Seconds last_byte{};        ///< from the start of the first connection
  PerParty<Seconds> cpu_time;
  LinkReport link;
  std::vector<std::string> notes;
};

/// Runs the two programs once, on a fresh link, and sends their output to `echo`. Throws RunError if one fails, and
/// NoNamespaces, before either has started, if the link is TCP and this system does not allow that.
Run emulate(const Emulation& emulation, std::ostream& echo);

}  // namespace secdtd::emulation
