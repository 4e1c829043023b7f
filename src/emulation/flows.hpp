#pragma once

#include <functional>
#include <unordered_map>

#include "emulation/link_report.hpp"
#include "emulation/packet.hpp"

namespace secdtd::emulation {

/// Follows the connections in the parties' packets, to say where each packet goes and to count what crosses the link.
class Flows {
 public:
  /// Whether a party listens on the port for which a packet is meant.
  using Listens = std::function<bool(Party, const Packet&)>;

  struct Verdict {
    bool stays_local = false;     ///< it is for a port of the sender's own
    bool makes_progress = false;  ///< unlike a refused attempt or a probe of an idle connection
    bool has_payload = false;
  };

  /// Keeps the bytes, connections and retransmissions of `report` up to date.
  Flows(Listens listens, LinkReport& report) : listens_(std::move(listens)), report_(report) {}

  Verdict observe(Party sender, const Packet& packet, harness::Clock::time_point time);

 private:
  /// One direction of a connection.
  struct Stream {
    bool stays_local = false;
    harness::Clock::time_point start;
    std::uint32_t first_sequence = 0;
    std::uint32_t next_sequence = 0;  ///< the first byte that has not been sent
    std::uint32_t acknowledged = 0;
  };

  Verdict observe_tcp(Party sender, const Packet& packet, harness::Clock::time_point time);
  Verdict observe_udp(Party sender, const Packet& packet, harness::Clock::time_point time);
  Stream open_stream(Party sender, const Packet& packet, harness::Clock::time_point time);
  [[nodiscard]] bool answers_local_stream(Party sender, const Packet& packet) const;
  void count_payload(Party sender, const Packet& packet, Stream& stream);

  Listens listens_;
  LinkReport& report_;
  PerParty<std::unordered_map<std::uint64_t, Stream>> streams_;
  PerParty<std::unordered_map<std::uint16_t, Stream>> udp_targets_;
};

}  // namespace secdtd::emulation
