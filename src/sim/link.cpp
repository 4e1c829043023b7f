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

Link::Link(const Network& network, const std::vector<double>& windows)
    : tcp_(network.link == LinkModel::tcp),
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
  for (const double window : windows) flows_.push_back({window, window, {}});
}

Departure Link::transmit(Party sender, std::size_t connection, Bytes size, Seconds now) {
  Seconds& free_at = free_at_[shared_ ? Party::server : sender];
  const Seconds start = std::max(now, free_at);
  free_at = start + Seconds{size.real() / bytes_per_second_};
  if (!tcp_ || rtt_.count() == 0) return {start, free_at, free_at};

  const std::size_t index = 2 * connection + static_cast<std::size_t>(sender);
  if (index >= flows_.size()) flows_.resize(index + 1, {initial_window_, initial_window_, {}});
  return {start, free_at, std::max(free_at, send_within_window(flows_[index], size.real(), start))};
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

std::vector<double> Link::windows() const {
  std::vector<double> all;
  all.reserve(flows_.size());
  for (const Flow& flow : flows_) all.push_back(flow.window);
  return all;
}

}  // namespace secdtd::sim
