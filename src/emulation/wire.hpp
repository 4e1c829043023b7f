#pragma once

#include <deque>
#include <random>

#include "sim/network.hpp"

// The link's arithmetic. It reads no clock: all times are given, in seconds from any fixed moment.
namespace secdtd::emulation {

/// A queue, and behind it a line that sends one packet after another at the network's bandwidth.
class Bottleneck {
 public:
  explicit Bottleneck(const sim::Network& network) : network_(network) {}

  /// The network's changes of bandwidth count from `time`. Until this call there are none.
  void start_changes(Seconds time);

  /// Whether a packet that comes at `time` fits into the queue. An empty queue takes any.
  bool has_room(Seconds time, std::size_t size);
  /// Queues a packet, and returns when its last bit has been sent.
  Seconds send(Seconds time, std::size_t size);

  [[nodiscard]] Seconds free_at() const { return free_at_; }
  /// The bytes that it sends in `time` at the present bandwidth.
  [[nodiscard]] double bytes_in(Seconds time) const {
    return share_ * network_.bandwidth.bytes_per_second() * time.count();
  }

 private:
  struct Queued {
    Seconds sent;
    std::size_t size;
  };

  void pass_change();
  void forget_sent(Seconds time);

  const sim::Network& network_;
  std::deque<Queued> queue_;
  std::size_t queued_bytes_ = 0;
  Seconds free_at_{};
  double share_ = 1;
  Seconds period_start_{};
  std::size_t next_change_ = 0;  ///< one past the last stands for the end of the period
  Seconds next_change_at_ = Seconds::max();
};

/// One direction of the link: random loss, a bottleneck, and the delay.
class Wire {
 public:
  enum class Fate : std::uint8_t { arrives, lost, overflowed };
  struct Passage {
    Fate fate;
    Seconds arrival;
  };

  /// Under shared duplex, both directions are given the same bottleneck.
  Wire(const sim::Network& network, Party sender, Bottleneck& bottleneck);

  /// What becomes of a packet that is sent at `time`. Packets arrive in order.
  Passage pass(Seconds time, std::size_t size);
  /// The same for bytes on an ideal link, which drops nothing. Returns their arrival.
  Seconds carry(Seconds time, std::size_t size);

  [[nodiscard]] Bottleneck& bottleneck() const { return bottleneck_; }
  [[nodiscard]] Seconds least_delay() const { return std::max(Seconds{}, network_.rtt / 2 - network_.jitter); }

 private:
  const sim::Network& network_;
  Bottleneck& bottleneck_;
  std::mt19937_64 loss_draws_;
  std::mt19937_64 jitter_draws_;
  Seconds delay_;
  Seconds last_sent_{-1};
  Seconds last_arrival_{};
};

/// Both directions.
class Wires {
 public:
  explicit Wires(const sim::Network& network);
  Wires(const Wires&) = delete;
  Wires& operator=(const Wires&) = delete;

  Wire& from(Party sender) { return wires_[sender]; }
  void start_changes(Seconds time);

 private:
  PerParty<Bottleneck> bottlenecks_;
  PerParty<Wire> wires_;
};

}  // namespace secdtd::emulation
