#include "emulation/packet.hpp"

#include <net/ethernet.h>
#include <netinet/in.h>

#include <algorithm>
#include <cstring>

namespace secdtd::emulation {
namespace {

constexpr std::uint8_t needs_checksum = 1;
constexpr std::size_t least_ipv4_header = 20;
constexpr std::size_t ipv6_header = 40;
constexpr std::size_t least_tcp_header = 20;
constexpr std::size_t udp_header = 8;

// Where the fields are within their headers.
namespace ipv4_at {
constexpr std::size_t length = 2, fragment = 6, protocol = 9, checksum = 10, source = 12, target = 16;
}
namespace ipv6_at {
constexpr std::size_t length = 4, protocol = 6, source = 8, target = 24;
}
namespace tcp_at {
constexpr std::size_t target_port = 2, sequence = 4, acknowledged = 8, header_words = 12, flags = 13;
}

std::uint16_t get16(const std::uint8_t* at) { return static_cast<std::uint16_t>(at[0] << 8 | at[1]); }
std::uint32_t get32(const std::uint8_t* at) { return std::uint32_t{get16(at)} << 16 | get16(at + 2); }

void put16(std::uint8_t* at, std::size_t value) {
  at[0] = static_cast<std::uint8_t>(value >> 8);
  at[1] = static_cast<std::uint8_t>(value);
}

void set_ipv4_checksum(std::uint8_t* header, std::size_t size) {
  put16(header + ipv4_at::checksum, 0);
  std::uint32_t sum = 0;
  for (std::size_t i = 0; i < size; i += 2) sum += get16(header + i);
  while (sum > 0xffff) sum = (sum & 0xffff) + (sum >> 16);
  put16(header + ipv4_at::checksum, ~sum);
}

}  // namespace

std::optional<Packet> Packet::parse(const Offload& offload, std::span<const std::uint8_t> bytes) {
  if (bytes.size() < least_ipv4_header) return std::nullopt;
  Packet packet;
  int protocol = -1;
  if (const int version = bytes[0] >> 4; version == 4) {
    constexpr std::uint8_t first_multicast = 224;
    if (bytes[ipv4_at::target] >= first_multicast) return std::nullopt;
    packet.transport_start_ = 4 * (bytes[0] & 15U);
    const bool is_fragment = (get16(&bytes[ipv4_at::fragment]) & 0x3fff) != 0;
    if (!is_fragment) protocol = bytes[ipv4_at::protocol];
  } else if (version == 6 && bytes.size() >= ipv6_header && bytes[ipv6_at::target] != 0xff) {
    packet.transport_start_ = ipv6_header;
    protocol = bytes[ipv6_at::protocol];
  } else {
    return std::nullopt;
  }

  packet.header_size_ = packet.transport_start_;
  if (protocol == IPPROTO_TCP) {
    if (bytes.size() < packet.transport_start_ + least_tcp_header) return std::nullopt;
    packet.protocol_ = Protocol::tcp;
    packet.header_size_ += 4 * (bytes[packet.transport_start_ + tcp_at::header_words] >> 4U);
  } else if (protocol == IPPROTO_UDP) {
    packet.protocol_ = Protocol::udp;
    packet.header_size_ += udp_header;
  }
  if (bytes.size() < packet.header_size_) return std::nullopt;

  packet.size_ = bytes.size();
  packet.bytes_ = std::make_unique_for_overwrite<std::uint8_t[]>(bytes.size());
  std::memcpy(packet.bytes_.get(), bytes.data(), bytes.size());
  packet.offload_ = offload;
  packet.segment_size_ = packet.payload_size();
  if (protocol == IPPROTO_TCP && offload.segment_size > 0 && offload.segment_size < packet.payload_size()) {
    packet.segment_size_ = offload.segment_size;
    packet.segments_ = (packet.payload_size() + offload.segment_size - 1) / offload.segment_size;
  }
  return packet;
}

std::size_t Packet::payload_end(std::size_t segment) const {
  return std::min(payload_size(), (segment + 1) * segment_size_);
}

std::size_t Packet::wire_size(std::size_t segment) const {
  return ethernet_header_size + header_size_ + payload_end(segment) - segment * segment_size_;
}

Piece Packet::piece(std::size_t first_segment, std::size_t count) const {
  const std::size_t offset = first_segment * segment_size_;
  const std::size_t payload = payload_end(first_segment + count - 1) - offset;
  Piece piece{{}, sizeof(Offload) + ethernet_header_size + header_size_, {&bytes_[0] + header_size_ + offset, payload}};

  Offload offload = offload_;
  offload.flags &= needs_checksum;
  offload.header_size = static_cast<std::uint16_t>(ethernet_header_size + header_size_);
  offload.checksum_start += ethernet_header_size;
  if (protocol_ == Protocol::tcp && count == 1) offload.segmentation = offload.segment_size = 0;
  std::memcpy(piece.head.data(), &offload, sizeof offload);

  // The loopback device's Ethernet address is all zeros.
  std::uint8_t* headers = &piece.head[sizeof offload + ethernet_header_size];
  put16(headers - 2, is_ipv4() ? ETHERTYPE_IP : ETHERTYPE_IPV6);
  std::memcpy(headers, bytes_.get(), header_size_);
  if (count < segments_) rewrite(headers, offset, payload);
  return piece;
}

// TCP's checksum stays as it is. The offload header says that it is still to be summed, so the receiver trusts the
// data.
void Packet::rewrite(std::uint8_t* headers, std::size_t offset, std::size_t payload) const {
  if (is_ipv4()) {
    put16(headers + ipv4_at::length, header_size_ + payload);
    set_ipv4_checksum(headers, transport_start_);
  } else {
    put16(headers + ipv6_at::length, header_size_ - ipv6_header + payload);
  }
  std::uint8_t* tcp = headers + transport_start_;
  const std::size_t start = sequence() + offset;
  put16(tcp + tcp_at::sequence, start >> 16);
  put16(tcp + tcp_at::sequence + 2, start);
  if (offset > 0) tcp[tcp_at::flags] &= ~window_reduced;
  if (offset + payload < payload_size()) tcp[tcp_at::flags] &= ~(fin | push);
}

std::uint16_t Packet::source_port() const { return get16(&bytes_[transport_start_]); }
std::uint16_t Packet::target_port() const { return get16(&bytes_[transport_start_ + tcp_at::target_port]); }

std::uint32_t Packet::address_digest() const {
  const std::size_t end = is_ipv4() ? least_ipv4_header : ipv6_header;
  std::uint32_t digest = is_ipv4() ? 0 : 0x66666666;
  for (std::size_t at = is_ipv4() ? ipv4_at::source : ipv6_at::source; at < end; at += 4) digest += get32(&bytes_[at]);
  return digest;
}

bool Packet::has(Flag flag) const { return (bytes_[transport_start_ + tcp_at::flags] & flag) != 0; }
std::uint32_t Packet::sequence() const { return get32(&bytes_[transport_start_ + tcp_at::sequence]); }
std::uint32_t Packet::acknowledged() const { return get32(&bytes_[transport_start_ + tcp_at::acknowledged]); }

}  // namespace secdtd::emulation
