#pragma once

#include <array>

#include "harness/sockets.hpp"
#include "sim/network.hpp"

namespace secdtd::emulation {

/// The kind of network device through which a party's packets leave. `automatic` is the first that can be made.
enum class Device : std::uint8_t { automatic, veth, tun };
inline constexpr std::array<std::string_view, 3> device_names{"auto", "veth", "tun"};

/// Our handles on one party's network namespace.
struct Site {
  harness::Descriptor name_space;
  harness::Descriptor outlet;       ///< gives the packets that the party sends
  harness::Descriptor inlet;        ///< takes the packets that it receives
  harness::Descriptor diagnostics;  ///< for Listeners, as are the tables
  std::array<harness::Descriptor, 2> udp_tables;
  std::array<harness::Descriptor, 2> test_sockets;  ///< two fresh TCP sockets, to try the link with

  /// All of them, in the order in which they travel between processes.
  std::array<harness::Descriptor*, 8> descriptors() {
    return {&name_space,    &outlet,        &inlet,           &diagnostics,
            &udp_tables[0], &udp_tables[1], &test_sockets[0], &test_sockets[1]};
  }
};

/// Sets up the fresh network namespace that this process is in, so that all packets for loopback addresses leave by a
/// device. Replaces an `automatic` device by the one that it made. Throws InputError if the kernel lacks the congestion
/// control, and RunError if it refuses anything else.
Site set_up_network(Party party, const sim::TcpSettings& tcp, Device& device);

/// Whether a party can reach an internet address from its namespace.
bool is_on_link(const harness::Address& address);

}  // namespace secdtd::emulation
