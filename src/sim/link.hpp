#pragma once

#include "sim/link_state.hpp"
#include "sim/network.hpp"

namespace secdtd::sim {

/// When a message leaves its sender. Each byte arrives `delay` after it left.
struct Departure {
  Seconds first_byte;
  Seconds serialised;  ///< when the last byte would leave if only the link's rate held it back
  Seconds last_byte;
  Seconds delay;
};

/// The wire: one FIFO queue in each direction, or one for both, and then a delay.
class Link {
 public:
  Link(const Network& network, const LinkState& state);

  /// The ideal link, on which a message is its bytes and nothing holds it back but the queue.
  Departure transmit(Party sender, Bytes size, Seconds now) {
    const Seconds start = std::max(now, free_at(sender));
    const Seconds end = occupy(sender, size.real(), now);
    return {start, end, end, delay(sender, start)};
  }

  [[nodiscard]] Seconds free_at(Party sender) const { return free_at_[queue_of(sender)]; }
  /// Queues the bytes, and returns when the last has left.
  Seconds occupy(Party sender, double bytes, Seconds now) {
    Seconds& free = free_at_[queue_of(sender)];
    const Seconds start = std::max(now, free);
    const Seconds at_full_rate{bytes / bytes_per_second_};
    return free = network_.changes.empty() ? start + at_full_rate : finish_sending(start, at_full_rate);
  }

  /// For what leaves at `start`.
  Seconds delay(Party sender, Seconds start) {
    return network_.jitter.count() == 0 ? network_.rtt / 2 : draw_delay(sender, start);
  }

  [[nodiscard]] double bytes_per_second(Seconds now) const {
    return network_.changes.empty() ? bytes_per_second_ : bytes_per_second_ * share_in(stretch_at(phase_of(now)));
  }
  [[nodiscard]] Party queue_of(Party sender) const { return shared_ ? Party::server : sender; }

  /// Without TCP's part.
  [[nodiscard]] LinkState state_at(Seconds now) const;

 private:
  [[nodiscard]] Seconds phase_of(Seconds time) const;
  /// Stretch i ends at change i, and the last one at the end of the period.
  [[nodiscard]] std::size_t stretch_at(Seconds phase) const;
  [[nodiscard]] double share_in(std::size_t stretch) const;
  [[nodiscard]] Seconds finish_sending(Seconds start, Seconds at_full_rate) const;
  Seconds draw_delay(Party sender, Seconds start);

  const Network& network_;
  Seconds clock_;
  std::uint64_t draws_;
  PerParty<Seconds> last_arrival_;
  bool shared_;
  double bytes_per_second_;
  PerParty<Seconds> free_at_;
};

}  // namespace secdtd::sim
