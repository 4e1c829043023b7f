#include "emulation/flows.hpp"

namespace secdtd::emulation {
namespace {

using harness::Clock;

/// UDP has no handshake at which to ask who has a port, and asking for each datagram would be slow.
constexpr std::chrono::milliseconds udp_memory{100};

std::uint64_t key_of(const Packet& packet) {
  return std::uint64_t{packet.address_digest()} << 32 | std::uint64_t{packet.source_port()} << 16 |
         packet.target_port();
}

std::uint64_t reverse_key_of(const Packet& packet) {
  return std::uint64_t{packet.address_digest()} << 32 | std::uint64_t{packet.target_port()} << 16 |
         packet.source_port();
}

/// How far `later` is ahead of `earlier`. Sequence numbers wrap around at 4 GB.
std::int64_t distance(std::uint32_t earlier, std::uint32_t later) { return static_cast<std::int32_t>(later - earlier); }

}  // namespace

Flows::Verdict Flows::observe(Party sender, const Packet& packet, Clock::time_point time) {
  switch (packet.protocol()) {
    case Packet::Protocol::tcp:
      return observe_tcp(sender, packet, time);
    case Packet::Protocol::udp:
      return observe_udp(sender, packet, time);
    default:
      return {};
  }
}

Flows::Verdict Flows::observe_tcp(Party sender, const Packet& packet, Clock::time_point time) {
  auto found = streams_[sender].find(key_of(packet));
  const bool is_syn = packet.has(Packet::syn);
  if (is_syn && (found == streams_[sender].end() || found->second.first_sequence != packet.sequence()))
    found = streams_[sender].insert_or_assign(key_of(packet), open_stream(sender, packet, time)).first;
  if (found == streams_[sender].end()) return {.stays_local = answers_local_stream(sender, packet)};

  Stream& stream = found->second;
  if (stream.stays_local) return {.stays_local = true};
  Verdict verdict{.has_payload = packet.payload_size() > 0};
  if (verdict.has_payload) count_payload(sender, packet, stream);
  const bool acknowledges_more =
      packet.has(Packet::ack) && std::exchange(stream.acknowledged, packet.acknowledged()) != packet.acknowledged();
  verdict.makes_progress = verdict.has_payload || acknowledges_more || packet.has(Packet::fin) ||
                           (is_syn && listens_(peer_of(sender), packet));
  return verdict;
}

Flows::Stream Flows::open_stream(Party sender, const Packet& packet, Clock::time_point time) {
  const bool accepts = packet.has(Packet::ack);
  const Stream stream{accepts ? answers_local_stream(sender, packet) : listens_(sender, packet), time,
                      packet.sequence(), packet.sequence() + 1};
  const auto request = streams_[peer_of(sender)].find(reverse_key_of(packet));
  if (accepts && !stream.stays_local && request != streams_[peer_of(sender)].end()) {
    ++report_.connections;
    if (!report_.first_connection) report_.first_connection = request->second.start;
  }
  return stream;
}

bool Flows::answers_local_stream(Party sender, const Packet& packet) const {
  const auto request = streams_[sender].find(reverse_key_of(packet));
  return request != streams_[sender].end() && request->second.stays_local;
}

void Flows::count_payload(Party sender, const Packet& packet, Stream& stream) {
  const std::uint32_t start = packet.sequence() + (packet.has(Packet::syn) ? 1 : 0);
  const std::int64_t sent_before = distance(start, stream.next_sequence);
  for (std::size_t i = 0; i < packet.segments() && static_cast<std::int64_t>(packet.payload_end(i)) <= sent_before; ++i)
    ++report_.retransmitted;
  const std::int64_t fresh = static_cast<std::int64_t>(packet.payload_size()) - sent_before;
  if (fresh <= 0) return;
  report_.traffic.from(sender) += Bytes{static_cast<std::uint64_t>(fresh)};
  stream.next_sequence += static_cast<std::uint32_t>(fresh);
}

Flows::Verdict Flows::observe_udp(Party sender, const Packet& packet, Clock::time_point time) {
  Stream& target = udp_targets_[sender][packet.target_port()];
  if (time - target.start > udp_memory) target = {listens_(sender, packet), time};
  if (target.stays_local) return {.stays_local = true};
  // A failed look-up of a name is UDP to a loopback address too, and must not start the clock.
  if (!report_.first_connection && !listens_(peer_of(sender), packet)) return {};
  report_.udp_bytes += Bytes{packet.payload_size()};
  if (!report_.first_connection) report_.first_connection = time;
  return {.makes_progress = true, .has_payload = true};
}

}  // namespace secdtd::emulation
