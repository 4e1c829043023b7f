#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>

namespace secdtd::emulation {

inline constexpr std::size_t ethernet_header_size = 14;

/// The kernel's `virtio_net_hdr`, whose own header is not valid C++. With it a device takes up to 64 KB of a TCP stream
/// as one packet, and leaves it to the other side to cut that into segments and to sum their checksums.
struct Offload {
  std::uint8_t flags;
  std::uint8_t segmentation;
  std::uint16_t header_size;
  std::uint16_t segment_size;
  std::uint16_t checksum_start;
  std::uint16_t checksum_offset;
};

/// Consecutive segments of a packet, ready for an Ethernet device: new headers, and a part of the packet's payload.
struct Piece {
  std::array<std::uint8_t, sizeof(Offload) + ethernet_header_size + 120> head;
  std::size_t head_size;
  std::span<const std::uint8_t> payload;
};

/// An IP packet as a party's kernel sent it. On a real wire it would be `segments()` packets.
class Packet {
 public:
  enum class Protocol : std::uint8_t { tcp, udp, other };
  enum Flag : std::uint8_t { fin = 1, syn = 2, reset = 4, push = 8, ack = 16, window_reduced = 128 };

  /// Copies `bytes`, which start at the IP header, as must `offload.checksum_start`. Gives nothing for a packet that is
  /// cut short or is not for one host, such as a search for routers.
  static std::optional<Packet> parse(const Offload& offload, std::span<const std::uint8_t> bytes);

  [[nodiscard]] Protocol protocol() const { return protocol_; }
  [[nodiscard]] std::size_t payload_size() const { return size_ - header_size_; }
  [[nodiscard]] std::size_t segments() const { return segments_; }
  /// Where a segment's payload ends within the packet's.
  [[nodiscard]] std::size_t payload_end(std::size_t segment) const;
  /// With its IP and Ethernet headers.
  [[nodiscard]] std::size_t wire_size(std::size_t segment) const;
  [[nodiscard]] Piece piece(std::size_t first_segment, std::size_t count) const;

  // Of TCP and UDP.
  [[nodiscard]] std::uint16_t source_port() const;
  [[nodiscard]] std::uint16_t target_port() const;
  /// A digest of both addresses, equal in both directions.
  [[nodiscard]] std::uint32_t address_digest() const;

  // Of TCP.
  [[nodiscard]] bool has(Flag flag) const;
  [[nodiscard]] std::uint32_t sequence() const;
  [[nodiscard]] std::uint32_t acknowledged() const;

 private:
  [[nodiscard]] bool is_ipv4() const { return bytes_[0] >> 4 == 4; }
  void rewrite(std::uint8_t* headers, std::size_t offset, std::size_t payload) const;

  std::unique_ptr<std::uint8_t[]> bytes_;
  std::size_t size_ = 0;
  Offload offload_{};
  Protocol protocol_ = Protocol::other;
  std::size_t transport_start_ = 0;
  std::size_t header_size_ = 0;
  std::size_t segment_size_ = 0;
  std::size_t segments_ = 1;
};

}  // namespace secdtd::emulation
