#include "emulation/packet_link.hpp"

namespace secdtd::emulation {
namespace {

/// Segments are handed in together, as a network card merges them, but no more than the link carries in this time. The
/// receiver acknowledges each piece, and the sender's congestion control lives on the rhythm of those ACKs.
constexpr Seconds longest_piece{200e-6};
/// While packets keep coming we look for them this often, instead of waking for each.
constexpr Seconds longest_look_away{1e-3};
/// So that a flood of new packets cannot delay those that are due.
constexpr std::size_t most_packets_at_once = 16;
/// After a drop the programs may have to wait this long for TCP to try again, which is no hang of theirs.
constexpr Seconds time_to_retransmit{3};

}  // namespace

PacketLink::PacketLink(const sim::Network& network, const Namespaces& namespaces, PerParty<const Listeners*> listeners)
    : network_(network),
      namespaces_(namespaces),
      wires_(network),
      flows_(
          [listeners](Party party, const Packet& packet) {
            return packet.protocol() == Packet::Protocol::tcp ? listeners[party]->has_tcp(packet.target_port())
                                                              : listeners[party]->has_udp(packet.target_port());
          },
          report_),
      lateness_(network.rtt) {
  for (const Party party : both_parties) {
    const harness::Descriptor& outlet = namespaces.sites[party].outlet;
    outlets_[party] = namespaces.device == Device::tun ? tun_outlet(outlet) : tap_outlet(outlet, network.tcp.mtu);
  }
}

void PacketLink::pump() {
  for (const Party sender : both_parties) {
    collect(sender);
    deliver(sender);
  }
}

void PacketLink::start() {
  thread_.start([this] { step(); });
}

void PacketLink::catch_up() const {
  const std::uint64_t before = times_caught_up_;
  const Seconds deadline = progress_.now() + 10 * longest_look_away;
  thread_.wake();
  while (times_caught_up_ == before && progress_.now() < deadline) std::this_thread::yield();
}

LinkReport PacketLink::stop() {
  const Seconds cpu_time = thread_.stop();
  thread_.check();
  for (const Party sender : both_parties) {
    while (collect(sender)) continue;
    lateness_.note_overruns(outlets_[sender]->overruns());
  }
  report_.punctuality = lateness_.verdict(cpu_time);
  return report_;
}

/// Returns whether more may be waiting.
bool PacketLink::collect(Party sender) {
  for (std::size_t i = 0; i < most_packets_at_once; ++i) {
    std::optional<Sent> sent = outlets_[sender]->take();
    if (!sent) return false;
    admit(sender, std::move(*sent));
  }
  return true;
}

void PacketLink::admit(Party sender, Sent sent) {
  const Flows::Verdict verdict = flows_.observe(sender, sent.packet, sent.time);
  if (verdict.stays_local) {
    Piece whole = sent.packet.piece(0, sent.packet.segments());
    hand_in(namespaces_.sites[sender].inlet, {&whole, 1});
    last_local_ = progress_.now();
    return;
  }
  if (!connected_ && report_.first_connection) {
    wires_.start_changes(progress_.time_of(*report_.first_connection));
    connected_ = true;
  }
  const Seconds time = last_sent_ = progress_.time_of(sent.time);
  const auto packet = std::make_shared<const Packet>(std::move(sent.packet));
  Seconds busy_until{};
  for (std::size_t i = 0; i < packet->segments(); ++i) {
    const Wire::Passage passage = wires_.from(sender).pass(time, packet->wire_size(i));
    if (passage.fate == Wire::Fate::arrives) {
      under_way_[sender].push_back({packet, i, passage.arrival, verdict.has_payload});
      busy_until = std::max(busy_until, passage.arrival);
    } else {
      ++(passage.fate == Wire::Fate::lost ? report_.lost : report_.overflowed);
      busy_until = std::max(busy_until, time + time_to_retransmit + 4 * network_.rtt);
    }
  }
  progress_.note_traffic(report_.traffic);
  report_.packets += packet->segments();
  if (verdict.makes_progress) progress_.note_busy_until(busy_until);
}

void PacketLink::deliver(Party sender) {
  std::deque<Segment>& queue = under_way_[sender];
  const Seconds time = progress_.now();
  const double most_bytes = wires_.from(sender).bottleneck().bytes_in(longest_piece);
  const auto is_due = [&](auto segment) { return segment != queue.end() && segment->arrival <= time; };
  auto next = queue.begin();
  pieces_.clear();
  while (is_due(next) && pieces_.size() < most_packets_at_once) {
    const Segment& first = *next;
    const double most_segments = most_bytes / static_cast<double>(first.packet->wire_size(0));
    std::size_t count = 0;
    do {
      lateness_.note_delivery(next->arrival, time);
      ++count;
    } while (is_due(++next) && next->packet == first.packet && next->index == first.index + count &&
             static_cast<double>(count + 1) <= most_segments);
    pieces_.push_back(first.packet->piece(first.index, count));
    if (first.has_payload) report_.last_byte = progress_.time_at(time);
  }
  lateness_.note_overruns(hand_in(namespaces_.sites[peer_of(sender)].inlet, pieces_));
  queue.erase(queue.begin(), next);
}

/// The arrival of the last segment that closely follows the next one. So a lone packet is never held back.
std::optional<Seconds> PacketLink::next_delivery() const {
  std::optional<Seconds> first;
  for (const Party sender : both_parties) {
    if (!under_way_[sender].empty())
      first = std::min(first.value_or(Seconds::max()), under_way_[sender].front().arrival);
  }
  if (!first) return std::nullopt;
  const Seconds limit = *first + lateness_.batch_time();
  Seconds last = *first;
  for (const Party sender : both_parties) {
    const std::deque<Segment>& queue = under_way_[sender];
    const auto beyond =
        std::partition_point(queue.begin(), queue.end(), [&](const Segment& each) { return each.arrival <= limit; });
    if (beyond != queue.begin()) last = std::max(last, std::prev(beyond)->arrival);
  }
  return last;
}

void PacketLink::step() {
  const Seconds start = progress_.now();
  bool more_waits = false;
  for (const Party sender : both_parties) deliver(sender);
  for (const Party sender : both_parties) more_waits |= collect(sender);
  if (!more_waits) ++times_caught_up_;
  const Seconds end = progress_.now();
  lateness_.note_work(start, end);
  std::optional<Seconds> wake = next_delivery();
  if (more_waits || (wake && *wake <= end)) return;

  // A packet with a timestamp can be left in its device for as long as it would be on the wire anyway. Any packet can
  // be left there while the bottleneck is busy. But both directions must enter a shared queue in their true order.
  const Seconds look_away = std::min(longest_look_away, wires_.from(Party::server).least_delay());
  const bool has_timestamps = outlets_.server->has_timestamps();
  const bool is_lively = end - last_sent_ < look_away && look_away >= lateness_.batch_time();
  if (has_timestamps && is_lively) wake = std::min(wake.value_or(Seconds::max()), end + look_away);
  const bool wakes_soon = wake && *wake <= end + longest_look_away && end - last_local_ > Seconds{1} &&
                          network_.duplex == sim::Duplex::full;
  std::array<pollfd, 3> watched{};
  for (const Party sender : both_parties) {
    const bool can_wait = wakes_soon && ((has_timestamps && *wake <= end + look_away) ||
                                         *wake + look_away < wires_.from(sender).bottleneck().free_at());
    watched[1 + static_cast<std::size_t>(sender)] = {can_wait ? -1 : namespaces_.sites[sender].outlet.get(), POLLIN, 0};
  }
  thread_.sleep(watched, wake ? std::optional(*wake - progress_.now()) : std::nullopt);
}

}  // namespace secdtd::emulation
