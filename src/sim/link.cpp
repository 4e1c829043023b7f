#include "sim/link.hpp"

#include <algorithm>
#include <cmath>

namespace secdtd::sim {
namespace {

constexpr double tcp_ip_header = 52;  // with timestamps
constexpr double ethernet_header = 14;
constexpr double initial_segments = 10;
constexpr Seconds least_retransmission_timeout{0.2};

}  // namespace

Link::Link(const Network& network, const LinkState& state)
    : network_(network),
      clock_(state.clock),
      draws_(state.draws),
      tcp_(network.link == LinkModel::tcp),
      shared_(network.duplex == Duplex::shared),
      restart_after_idle_(network.tcp.restart_after_idle),
      rtt_(network.rtt),
      bytes_per_second_(network.bandwidth.bytes_per_second()) {
  if (!tcp_) return;
  const double segment = network.tcp.mtu.real() - tcp_ip_header;
  bytes_per_second_ *= segment / (network.tcp.mtu.real() + ethernet_header);
  initial_window_ = std::min(initial_segments * segment, network.tcp.window.real());
  // A window that fills the path gains nothing by growing.
  largest_window_ = std::clamp(bytes_per_second_ * rtt_.count(), initial_window_, network.tcp.window.real());
  if (!state.tcp) return;
  for (const double window : state.tcp->windows) flows_.push_back({window, window, {}});
}

Departure Link::transmit(Party sender, std::size_t connection, Bytes size, Seconds now) {
  Seconds& free_at = free_at_[shared_ ? Party::server : sender];
  const Seconds start = std::max(now, free_at);
  const Seconds at_full_rate{size.real() / bytes_per_second_};
  free_at = network_.changes.empty() ? start + at_full_rate : finish_sending(start, at_full_rate);
  const Seconds delay = network_.jitter.count() == 0 ? rtt_ / 2 : draw_delay(sender, start);
  if (!tcp_ || rtt_.count() == 0) return {start, free_at, free_at, delay};

  const std::size_t index = 2 * connection + static_cast<std::size_t>(sender);
  if (index >= flows_.size()) flows_.resize(index + 1, {initial_window_, initial_window_, {}});
  return {start, free_at, std::max(free_at, send_within_window(flows_[index], size.real(), start)), delay};
}

Seconds Link::finish_sending(Seconds start, Seconds at_full_rate) const {
  const std::vector<BandwidthChange>& changes = network_.changes;
  const bool repeats = network_.period.count() > 0;
  // Stretch i ends at change i, and the last one at the end of the period.
  const auto share = [&](std::size_t i) { return i == 0 ? 1 : changes[i - 1].share; };
  const auto end = [&](std::size_t i) {
    return i < changes.size() ? changes[i].from : repeats ? network_.period : Seconds::max();
  };
  Seconds phase = repeats ? Seconds{std::fmod((clock_ + start).count(), network_.period.count())} : clock_ + start;
  auto stretch = static_cast<std::size_t>(
      std::partition_point(changes.begin(), changes.end(),
                           [&](const BandwidthChange& change) { return change.from <= phase; }) -
      changes.begin());
  Seconds time = start;
  Seconds left = at_full_rate;
  for (bool from_start = false;; from_start = true, stretch = 0, phase = {}) {
    const Seconds left_before = left;
    for (; stretch <= changes.size(); phase = end(stretch++)) {
      if (left / share(stretch) <= end(stretch) - phase) return time + left / share(stretch);
      left -= (end(stretch) - phase) * share(stretch);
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
  const Seconds delay = std::max({Seconds{}, rtt_ / 2 + network_.jitter * offset, last_arrival_[sender] - start});
  last_arrival_[sender] = start + delay;
  return delay;
}

Seconds Link::send_within_window(Flow& flow, double size, Seconds start) const {
  Seconds time = std::max(start, flow.last_active);
  const Seconds idle = time - flow.last_active;
  if (restart_after_idle_) {
    const double timeouts = std::floor(idle / (rtt_ + least_retransmission_timeout));
    flow.window = std::max(initial_window_, flow.window * std::exp2(-timeouts));
  }
  double burst = std::min(flow.window, flow.credit + flow.window * (idle / rtt_));
  // Slow start: each round trip acknowledges a burst and doubles the window.
  while (size > burst && flow.window < largest_window_) {
    size -= burst;
    time += rtt_;
    burst = flow.window = std::min(2 * flow.window, largest_window_);
  }
  time += std::max(Seconds{size / bytes_per_second_}, rtt_ * ((size - burst) / flow.window));
  flow.credit = std::max(0.0, burst - size);
  flow.last_active = time;
  return time;
}

LinkState Link::state_at(Seconds now) const {
  LinkState state{.clock = network_.changes.empty() ? Seconds{} : clock_ + now, .draws = draws_};
  if (flows_.empty()) return state;
  TcpState tcp;
  for (const Flow& flow : flows_) tcp.windows.push_back(flow.window);
  state.tcp = std::make_shared<const TcpState>(std::move(tcp));
  return state;
}

bool LinkState::operator==(const LinkState& other) const {
  return clock == other.clock && draws == other.draws &&
         (tcp && other.tcp ? tcp->windows == other.tcp->windows : tcp == other.tcp);
}

}  // namespace secdtd::sim
