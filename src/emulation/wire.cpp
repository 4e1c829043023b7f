#include "emulation/wire.hpp"

#include <cmath>

namespace secdtd::emulation {
namespace {

/// Packets that follow each other as closely as this are one message, and get the same jitter.
constexpr Seconds gap_between_messages{100e-6};

std::mt19937_64 draws_for(std::uint64_t seed, Party sender, std::uint64_t purpose) {
  std::seed_seq words{seed & 0xffffffff, seed >> 32, static_cast<std::uint64_t>(sender), purpose};
  return std::mt19937_64(words);
}

/// From 0 to 1, and the same with every standard library.
double draw(std::mt19937_64& draws) { return static_cast<double>(draws() >> 11) * 0x1p-53; }

}  // namespace

void Bottleneck::start_changes(Seconds time) {
  if (network_.changes.empty()) return;
  period_start_ = time;
  next_change_at_ = time + network_.changes.front().from;
}

void Bottleneck::pass_change() {
  const std::vector<sim::BandwidthChange>& changes = network_.changes;
  if (next_change_ < changes.size()) {
    share_ = changes[next_change_++].share;
  } else {
    share_ = 1;
    next_change_ = 0;
    period_start_ += network_.period;
  }
  next_change_at_ = next_change_ < changes.size() ? period_start_ + changes[next_change_].from
                    : network_.period.count() > 0 ? period_start_ + network_.period
                                                  : Seconds::max();
}

void Bottleneck::forget_sent(Seconds time) {
  for (; !queue_.empty() && queue_.front().sent <= time; queue_.pop_front()) queued_bytes_ -= queue_.front().size;
}

bool Bottleneck::has_room(Seconds time, std::size_t size) {
  forget_sent(time);
  return queue_.empty() || queued_bytes_ + size <= network_.queue.count;
}

Seconds Bottleneck::send(Seconds time, std::size_t size) {
  forget_sent(time);
  free_at_ = std::max(free_at_, time);
  if (network_.period.count() > 0 && free_at_ - network_.period > next_change_at_) {
    const Seconds idle_periods = std::floor((free_at_ - next_change_at_) / network_.period) * network_.period;
    period_start_ += idle_periods;
    next_change_at_ += idle_periods;
  }
  Seconds left = Bytes{size} / network_.bandwidth;
  for (; free_at_ + left / share_ > next_change_at_; pass_change()) {
    if (next_change_at_ <= free_at_) continue;
    left -= (next_change_at_ - free_at_) * share_;
    free_at_ = next_change_at_;
  }
  free_at_ += left / share_;
  queue_.push_back({free_at_, size});
  queued_bytes_ += size;
  return free_at_;
}

Wire::Wire(const sim::Network& network, Party sender, Bottleneck& bottleneck)
    : network_(network),
      bottleneck_(bottleneck),
      loss_draws_(draws_for(network.seed, sender, 0)),
      jitter_draws_(draws_for(network.seed, sender, 1)),
      delay_(network.rtt / 2) {}

Wire::Passage Wire::pass(Seconds time, std::size_t size) {
  if (network_.loss > 0 && draw(loss_draws_) < network_.loss) return {Fate::lost, {}};
  if (!bottleneck_.has_room(time, size)) return {Fate::overflowed, {}};
  return {Fate::arrives, carry(time, size)};
}

Seconds Wire::carry(Seconds time, std::size_t size) {
  if (network_.jitter.count() > 0 && time > last_sent_ + gap_between_messages)
    delay_ = std::max(Seconds{}, network_.rtt / 2 + network_.jitter * (2 * draw(jitter_draws_) - 1));
  last_sent_ = bottleneck_.send(time, size);
  return last_arrival_ = std::max(last_arrival_, last_sent_ + delay_);
}

Wires::Wires(const sim::Network& network)
    : bottlenecks_{Bottleneck(network), Bottleneck(network)},
      wires_{Wire(network, Party::server, bottlenecks_.server),
             Wire(network, Party::client,
                  network.duplex == sim::Duplex::shared ? bottlenecks_.server : bottlenecks_.client)} {}

void Wires::start_changes(Seconds time) {
  for (const Party sender : both_parties) bottlenecks_[sender].start_changes(time);
}

}  // namespace secdtd::emulation
