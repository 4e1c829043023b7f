#pragma once

#include <optional>
#include <string>
#include <vector>

#include "base/units.hpp"
#include "harness/descriptor.hpp"

namespace secdtd::emulation {

/// How well the link kept its own schedule.
struct Punctuality {
  Seconds mean_lateness{};
  Seconds worst_lateness{};
  double saturated_share = 0;  ///< of the time with traffic, in which the link had no time to spare
  std::uint64_t overruns = 0;  ///< packets that the kernel dropped on their way to or from the link
  Seconds cpu_time{};
  bool kept_up = true;
};

/// What crossed the link in one run. A relay knows no packets.
struct LinkReport {
  Traffic traffic;  ///< TCP's payload, each byte once. Flights are not known.
  Bytes udp_bytes;
  std::uint64_t connections = 0;
  std::uint64_t packets = 0;
  std::uint64_t retransmitted = 0;
  std::uint64_t lost = 0;
  std::uint64_t overflowed = 0;
  std::optional<harness::Clock::time_point> first_connection;  ///< when its handshake began
  std::optional<harness::Clock::time_point> last_byte;         ///< when it arrived
  Punctuality punctuality;
  std::vector<std::string> notes;
};

}  // namespace secdtd::emulation
