#include "sim/link.hpp"

#include <algorithm>
#include <cmath>

namespace secdtd::sim {

Link::Link(const Network& network, const LinkState& state)
    : network_(network),
      clock_(state.clock),
      draws_(state.draws),
      shared_(network.duplex == Duplex::shared),
      bytes_per_second_(network.bandwidth.bytes_per_second()) {}

Seconds Link::phase_of(Seconds time) const {
  if (network_.period.count() == 0) return clock_ + time;
  return Seconds{std::fmod((clock_ + time).count(), network_.period.count())};
}

std::size_t Link::stretch_at(Seconds phase) const {
  const auto has_begun = [&](const BandwidthChange& change) { return change.from <= phase; };
  const std::vector<BandwidthChange>& changes = network_.changes;
  return static_cast<std::size_t>(std::partition_point(changes.begin(), changes.end(), has_begun) - changes.begin());
}

double Link::share_in(std::size_t stretch) const { return stretch == 0 ? 1 : network_.changes[stretch - 1].share; }

Seconds Link::finish_sending(Seconds start, Seconds at_full_rate) const {
  const std::vector<BandwidthChange>& changes = network_.changes;
  const bool repeats = network_.period.count() > 0;
  const auto end = [&](std::size_t i) {
    return i < changes.size() ? changes[i].from : repeats ? network_.period : Seconds::max();
  };
  Seconds phase = phase_of(start);
  std::size_t stretch = stretch_at(phase);
  Seconds time = start;
  Seconds left = at_full_rate;
  for (bool from_start = false;; from_start = true, stretch = 0, phase = {}) {
    const Seconds left_before = left;
    for (; stretch <= changes.size(); phase = end(stretch++)) {
      if (left / share_in(stretch) <= end(stretch) - phase) return time + left / share_in(stretch);
      left -= (end(stretch) - phase) * share_in(stretch);
      time += end(stretch) - phase;
    }
    // Every further whole period carries as much as this one did.
    const Seconds carried = left_before - left;
    if (!from_start) continue;
    if (carried.count() <= 0) return time + left;
    const double periods = std::floor(left / carried);
    left = std::max(Seconds{}, left - carried * periods);
    time += network_.period * periods;
  }
}

/// Uniform, as netem's, but a message never overtakes the one before it.
Seconds Link::draw_delay(Party sender, Seconds start) {
  // SplitMix64 (Steele, Lea and Flood, 2014), whose state is a count and so is cheap to carry from block to block.
  std::uint64_t bits = (network_.seed * 0xd1342543de82ef95 + ++draws_) * 0x9e3779b97f4a7c15;
  bits = (bits ^ (bits >> 30)) * 0xbf58476d1ce4e5b9;
  bits = (bits ^ (bits >> 27)) * 0x94d049bb133111eb;
  const double offset = static_cast<double>((bits ^ (bits >> 31)) >> 11) * 0x1p-52 - 1;
  const Seconds delay =
      std::max({Seconds{}, network_.rtt / 2 + network_.jitter * offset, last_arrival_[sender] - start});
  last_arrival_[sender] = start + delay;
  return delay;
}

LinkState Link::state_at(Seconds now) const {
  return {.clock = network_.changes.empty() ? Seconds{} : clock_ + now, .draws = draws_};
}

}  // namespace secdtd::sim
