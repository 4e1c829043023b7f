#pragma once

#include <vector>

#include "base/units.hpp"
#include "emulation/packet.hpp"
#include "harness/descriptor.hpp"

// How packets leave a party's network namespace and enter it. The `open_` functions must run inside that namespace.
namespace secdtd::emulation {

using harness::Clock;

/// Packets that we hand in carry this firewall mark, by which the routing rules deliver them.
inline constexpr std::uint32_t inlet_mark = 1;

/// Makes a TUN device.
harness::Descriptor open_tun(const char* name);
/// A packet socket that copies all that an Ethernet device sends into a ring in shared memory.
harness::Descriptor open_tap(const char* name, Bytes mtu);
/// What a slot of that ring holds.
std::uint32_t largest_tapped_packet(Bytes mtu);
/// A packet socket on the loopback device, the only one on which IPv6 accepts packets for ::1.
harness::Descriptor open_inlet();

struct Sent {
  Packet packet;
  Clock::time_point time;
};

/// The packets that one party sends.
class Outlet {
 public:
  virtual ~Outlet() = default;

  /// The next one, without waiting.
  virtual std::optional<Sent> take() = 0;
  /// Whether the kernel notes when each was sent. If not, the time is that of `take`, which must then be prompt.
  [[nodiscard]] virtual bool has_timestamps() const = 0;
  /// How many the kernel had to drop since the last call, because we did not take them in time.
  virtual std::uint64_t overruns() = 0;
};

std::unique_ptr<Outlet> tun_outlet(const harness::Descriptor& tun);
std::unique_ptr<Outlet> tap_outlet(const harness::Descriptor& tap, Bytes mtu);

/// Gives the pieces to a party's kernel, in order. Returns how many it refused.
std::size_t hand_in(const harness::Descriptor& inlet, std::span<Piece> pieces);

}  // namespace secdtd::emulation
