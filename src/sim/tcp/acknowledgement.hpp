#pragma once

#include <algorithm>
#include <cstdint>

#include "base/units.hpp"

// TCP is followed train by train. A train is a run of packets that one connection sends without a break, about one in
// each round trip. Windows and trains are counted in packets, with fractions.
namespace secdtd::sim::tcp {

inline constexpr double initial_window = 10;
/// Linux's least retransmission time-out, which comes on top of the round trip.
inline constexpr Seconds least_timeout{0.2};

/// The packets that the kernel hands to the device at once when it paces them: a millisecond's worth.
inline double burst_at(double pace) { return std::clamp(pace * 1e-3, 2.0, 45.0); }

/// Rounds up, without the call that std::ceil is on a plain x86-64.
inline double whole_packets(double packets) {
  const auto whole = static_cast<double>(static_cast<std::int64_t>(packets));
  return whole < packets ? whole + 1 : whole;
}

/// A stretch of time over which the packets of a train pass some point evenly.
struct Passage {
  Seconds first;
  Seconds last;

  [[nodiscard]] Seconds length() const { return last - first; }
  [[nodiscard]] Seconds at(double share) const { return first + length() * share; }
  void delay_by(Seconds time) {
    first += time;
    last += time;
  }
};

/// What a sender learns from the acknowledgements (ACKs) of one train.
struct Acknowledgement {
  double packets;
  Passage time;
  Seconds spread;       ///< over which the packets arrived
  double queue_chance;  ///< that HyStart takes the first round trips of it for a sign of a queue
  Seconds first_rtt;
  Seconds last_rtt;
  double in_flight;  ///< when its last packet was sent
  /// Packets delivered each second, as sampled at the first ACK and at the last.
  double first_rate;
  double last_rate;
  bool starts_round;  ///< it was sent after the last round's first ACK came
  bool app_limited;   ///< the program had no more to send, so the rates say little about the path
  bool held_back;     ///< the window or the pace cut the train short
  bool lost;          ///< a packet of it was
};

/// The square of the share by which two windows differ, up to `enough`.
inline double distance(double a, double b, double enough) {
  const double share = (std::min(a, enough) - std::min(b, enough)) / std::min(std::max(a, b), enough);
  return share * share;
}

}  // namespace secdtd::sim::tcp
