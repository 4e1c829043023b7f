#pragma once

#include <array>
#include <cmath>

#include "sim/agenda.hpp"
#include "sim/link.hpp"
#include "sim/tcp/acknowledgement.hpp"

namespace secdtd::sim::tcp {

/// The link as TCP's senders meet it: in packets, with a queue that ACKs wait in too and that can overflow.
class Path {
 public:
  /// IP and TCP with timestamps, and Ethernet.
  static constexpr double header = 52 + 14;

  Path(const Network& settings, Link& wire)
      : network(settings),
        link(wire),
        rtt(std::max(network.rtt, Seconds{1e-6})),
        segment(network.tcp.mtu.real() - 52),
        buffer_packets(std::max(1.0, network.tcp.window.real() / segment)),
        most_packets(std::max(1.0, buffer_packets * 2 / 3)),
        most_in_a_burst(std::min(most_packets, network.queue.real() / (segment + header) / 4)),
        is_plain(network.loss == 0 && network.jitter.count() == 0) {}

  const Network& network;
  Link& link;
  const Seconds rtt;
  const double segment;         ///< the payload of a full packet
  const double buffer_packets;  ///< in the largest send buffer
  /// What that buffer keeps in flight for long. Linux wakes a blocked writer once a third is free, and the ACKs of a
  /// round trip free just too little for a third time.
  const double most_packets;
  const double most_in_a_burst;  ///< that neither the send buffer nor the queue minds
  const bool is_plain;

  /// Payload each second, in full packets.
  [[nodiscard]] double capacity(Seconds now) const { return link.bytes_per_second(now) * segment / (segment + header); }

  /// Until when a queue is spoken for, counted from `now`.
  [[nodiscard]] Seconds busy_for(Party sender, Seconds now) const { return link.free_at(sender) - now; }

  /// Whether other flows' messages fill the queue's direction for some time to come.
  [[nodiscard]] bool is_taken(Party sender, Seconds now) { return queue(sender).glided_until > now + rtt; }

  /// The share of a train that the queue has room for.
  [[nodiscard]] double share_that_fits(Party sender, double bytes, Passage enters) {
    const double rate = link.bytes_per_second(enters.first);
    const Seconds ahead = queue(sender).glided_until > enters.first ? Seconds{} : busy_for(sender, enters.first);
    const double room = network.queue.real() + (enters.length() - std::max(Seconds{}, ahead)).count() * rate;
    return room >= bytes ? 1 : room / bytes;
  }

  /// Notes how long the packets of a train wait in the queue. A train that is longer than its sender's window has its
  /// queue from `full_at` on. It has taken all its time on the link in advance, so others do not really wait that long.
  void note_waits(Party sender, Passage enters, Passage leaves, Seconds own_time, Seconds full_at) {
    Queue& own = queue(sender);
    const Seconds standing = own.glided_until > enters.first ? own.standing : never;
    Passage waits{std::min(leaves.first - enters.first, standing),
                  std::min(leaves.last - enters.last, standing + own_time)};
    if (full_at < never) {
      own.glided_until = link.free_at(sender);
      own.standing = waits.last =
          std::min(waits.last, Seconds{network.queue.real() / link.bytes_per_second(enters.first)});
    }
    if (std::max(waits.first, waits.last) < rtt / 64) return;
    own.history[own.noted++ % own.history.size()] = {enters, std::min(full_at, enters.last), waits};
    own.empty_at = std::max(own.empty_at, enters.last + waits.last);
  }

  /// How long a packet waits that enters the queue at `time`.
  [[nodiscard]] Seconds wait_at(Party sender, Seconds time) {
    const Queue& own = queue(sender);
    if (time >= own.empty_at) return {};
    const std::size_t known = std::min(own.noted, own.history.size());
    for (std::size_t back = 1; back <= known; ++back) {
      const auto& [enters, full_at, waits] = own.history[(own.noted - back) % own.history.size()];
      if (time >= enters.last) return std::max(Seconds{}, waits.last - (time - enters.last));
      if (time >= full_at) return waits.last;
      if (time >= enters.first) return waits.at((time - enters.first) / (full_at - enters.first));
      if (back == own.history.size()) return waits.first;
    }
    return {};
  }

  /// Under jitter, how much later than on average the last of a train arrives. No packet overtakes another, so it
  /// waits for the latest of the pairs that left just before it.
  [[nodiscard]] Seconds jitter_lag(double packets, Passage time) const {
    if (network.jitter.count() == 0 || packets <= 2) return {};
    const double draws = std::max(1.0, packets / 2 * std::min(1.0, network.jitter / time.length()));
    return network.jitter * ((draws - 1) / (draws + 1));
  }
  /// Of a train's first packet and its last.
  Passage delays(Party sender, Passage leaves, double packets) {
    if (network.jitter.count() == 0) return {network.rtt / 2, network.rtt / 2};
    // The ACK of what it answers leaves just before it.
    link.delay(sender, leaves.first);
    const Seconds first = link.delay(sender, leaves.first);
    if (leaves.length() < network.jitter / 8) return {first, first};
    return {first, std::max(link.delay(sender, leaves.last), network.rtt / 2 + jitter_lag(packets, leaves))};
  }

  /// An ACK for every second packet takes its part of the other direction, which matters only while that is busy.
  void charge_acks(Party receiver, double packets, Seconds now) {
    if (link.free_at(receiver) > now) link.occupy(receiver, packets / 2 * header, now);
  }

  /// The packets from one random loss to the next. The golden ratio spreads the draws evenly over the exponential
  /// distribution, from its median on, so that one replay stands for a typical run.
  double draw_loss_gap() {
    constexpr double golden_ratio = 1.6180339887498949;
    const double uniform = std::fmod(0.5 + golden_ratio * static_cast<double>(losses++), 1.0);
    return -std::log1p(-uniform) / network.loss;
  }
  std::uint64_t losses = 0;

 private:
  struct Queue {
    struct Waits {
      Passage enters;
      Seconds full_at;
      Passage waits;
    };
    Seconds glided_until{};
    Seconds standing{};
    Seconds empty_at{};
    std::size_t noted = 0;
    std::array<Waits, 4> history;
  };

  Queue& queue(Party sender) { return queues_[link.queue_of(sender)]; }

  PerParty<Queue> queues_;
};

}  // namespace secdtd::sim::tcp
