#include "emulation/packet_devices.hpp"

#include <fcntl.h>
#include <net/if.h>
#include <netinet/in.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <unistd.h>
// The kernel's headers must follow the C library's.
#include <linux/if_packet.h>
#include <linux/if_tun.h>

#include <algorithm>
#include <atomic>
#include <cstring>

namespace secdtd::emulation {
namespace {

using harness::checked;
using harness::Descriptor;

constexpr std::uint32_t ring_size = 64 << 20;
/// The ring's own header, the offload header and the Ethernet header all fit in this.
constexpr std::uint32_t slot_overhead = 256;

/// A slot holds one packet, however small. Slots of half the usual 64 KB give room for twice as many.
std::uint32_t slot_size(Bytes mtu) { return mtu.count + slot_overhead <= 1 << 15 ? 1 << 15 : 1 << 17; }

template <typename Value>
void set_option(const Descriptor& socket, int level, int name, const Value& value) {
  checked(::setsockopt(socket.get(), level, name, &value, sizeof value), "set up a packet socket");
}

Descriptor open_packet_socket() {
  Descriptor socket(checked(::socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0), "open a packet socket"));
  set_option(socket, SOL_PACKET, PACKET_VNET_HDR, 1);
  return socket;
}

void bind_to(const Descriptor& socket, const char* device, std::uint16_t protocol) {
  const sockaddr_ll address{.sll_family = AF_PACKET,
                            .sll_protocol = htons(protocol),
                            .sll_ifindex = static_cast<int>(::if_nametoindex(device))};
  checked(::bind(socket.get(), reinterpret_cast<const sockaddr*>(&address), sizeof address), "bind a packet socket");
}

class TunOutlet final : public Outlet {
 public:
  explicit TunOutlet(int tun) : tun_(tun) {}

  std::optional<Sent> take() override {
    for (ssize_t size = 0; (size = ::read(tun_, buffer_.data(), buffer_.size())) > ssize_t{sizeof(Offload)};) {
      Offload offload{};
      std::memcpy(&offload, buffer_.data(), sizeof offload);
      const Clock::time_point now = Clock::now();
      const auto bytes = std::span(buffer_).first(static_cast<std::size_t>(size)).subspan(sizeof offload);
      if (std::optional<Packet> packet = Packet::parse(offload, bytes)) return Sent{std::move(*packet), now};
    }
    return std::nullopt;
  }

  [[nodiscard]] bool has_timestamps() const override { return false; }
  /// Its queue is longer than any window.
  std::uint64_t overruns() override { return 0; }

 private:
  int tun_;
  std::vector<std::uint8_t> buffer_ = std::vector<std::uint8_t>(1 << 17);
};

class TapOutlet final : public Outlet {
 public:
  TapOutlet(int tap, Bytes mtu) : tap_(tap), slot_size_(slot_size(mtu)) {
    void* ring = ::mmap(nullptr, ring_size, PROT_READ | PROT_WRITE, MAP_SHARED, tap, 0);
    if (ring == MAP_FAILED) harness::fail_to("map a packet ring");
    ::madvise(ring, ring_size, MADV_DONTFORK);
    ring_ = static_cast<std::uint8_t*>(ring);
  }
  TapOutlet(const TapOutlet&) = delete;
  TapOutlet& operator=(const TapOutlet&) = delete;
  ~TapOutlet() override { ::munmap(ring_, ring_size); }

  std::optional<Sent> take() override {
    for (;;) {
      std::uint8_t* slot = ring_ + next_;
      auto& header = *reinterpret_cast<tpacket2_hdr*>(slot);
      const std::atomic_ref status(header.tp_status);
      if ((status.load(std::memory_order_acquire) & TP_STATUS_USER) == 0) return std::nullopt;
      Offload offload{};
      std::memcpy(&offload, slot + header.tp_mac - sizeof offload, sizeof offload);
      offload.checksum_start -= ethernet_header_size;
      std::optional<Packet> packet;
      if (header.tp_snaplen == header.tp_len && header.tp_len > ethernet_header_size)
        packet = Packet::parse(offload, std::span(slot + header.tp_mac, header.tp_len).subspan(ethernet_header_size));
      const Clock::time_point time = time_of(header);
      status.store(TP_STATUS_KERNEL, std::memory_order_release);
      next_ = (next_ + slot_size_) % ring_size;
      if (packet) return Sent{std::move(*packet), time};
    }
  }

  [[nodiscard]] bool has_timestamps() const override { return true; }

  std::uint64_t overruns() override {
    tpacket_stats counts{};
    socklen_t size = sizeof counts;
    ::getsockopt(tap_, SOL_PACKET, PACKET_STATISTICS, &counts, &size);
    return counts.tp_drops;
  }

 private:
  /// The kernel stamps packets by the calendar's clock, which may be set, so only their age is taken from it.
  Clock::time_point time_of(const tpacket2_hdr& header) {
    const auto age = std::chrono::system_clock::now().time_since_epoch() - std::chrono::seconds(header.tp_sec) -
                     std::chrono::nanoseconds(header.tp_nsec);
    const Clock::time_point now = Clock::now();
    return last_time_ = std::clamp(now - age, last_time_, now);
  }

  int tap_;
  std::uint32_t slot_size_;
  std::uint8_t* ring_;
  std::uint32_t next_ = 0;
  Clock::time_point last_time_ = Clock::now();
};

}  // namespace

Descriptor open_tun(const char* name) {
  Descriptor tun(checked(::open("/dev/net/tun", O_RDWR | O_NONBLOCK | O_CLOEXEC), "open /dev/net/tun"));
  ifreq request{};
  std::strncpy(request.ifr_name, name, IFNAMSIZ - 1);
  request.ifr_flags = IFF_TUN | IFF_NO_PI | IFF_VNET_HDR;
  checked(::ioctl(tun.get(), TUNSETIFF, &request), "make a TUN device");
  checked(::ioctl(tun.get(), TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6), "set up a TUN device");
  return tun;
}

Descriptor open_tap(const char* name, Bytes mtu) {
  Descriptor tap = open_packet_socket();
  set_option(tap, SOL_PACKET, PACKET_VERSION, int{TPACKET_V2});
  const std::uint32_t slot = slot_size(mtu);
  set_option(tap, SOL_PACKET, PACKET_RX_RING, tpacket_req{slot, ring_size / slot, slot, ring_size / slot});
  bind_to(tap, name, ETH_P_ALL);
  return tap;
}

std::uint32_t largest_tapped_packet(Bytes mtu) { return std::min(slot_size(mtu) - slot_overhead, 1U << 16); }

Descriptor open_inlet() {
  Descriptor inlet = open_packet_socket();
  set_option(inlet, SOL_SOCKET, SO_MARK, inlet_mark);
  bind_to(inlet, "lo", 0);
  return inlet;
}

std::unique_ptr<Outlet> tun_outlet(const Descriptor& tun) { return std::make_unique<TunOutlet>(tun.get()); }

std::unique_ptr<Outlet> tap_outlet(const Descriptor& tap, Bytes mtu) {
  return std::make_unique<TapOutlet>(tap.get(), mtu);
}

std::size_t hand_in(const Descriptor& inlet, std::span<Piece> pieces) {
  constexpr std::size_t batch = 32;
  std::array<std::array<iovec, 2>, batch> parts;
  std::array<mmsghdr, batch> messages;
  std::size_t refused = 0;
  while (!pieces.empty()) {
    const std::size_t count = std::min(batch, pieces.size());
    for (std::size_t i = 0; i < count; ++i) {
      parts[i] = {iovec{pieces[i].head.data(), pieces[i].head_size},
                  iovec{const_cast<std::uint8_t*>(pieces[i].payload.data()), pieces[i].payload.size()}};
      messages[i] = {.msg_hdr = {.msg_iov = parts[i].data(), .msg_iovlen = parts[i].size()}};
    }
    const auto sent = TEMP_FAILURE_RETRY(::sendmmsg(inlet.get(), messages.data(), static_cast<unsigned>(count), 0));
    if (sent <= 0) ++refused;
    pieces = pieces.subspan(sent <= 0 ? 1 : static_cast<std::size_t>(sent));
  }
  return refused;
}

}  // namespace secdtd::emulation
