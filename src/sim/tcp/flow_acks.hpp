#pragma once

#include "sim/tcp/flow.hpp"

// What a flow learns when its trains are acknowledged.
namespace secdtd::sim::tcp {

/// Linux grows a receive buffer to twice what is read in a round trip, and more while that rises.
inline constexpr double receive_buffer_per_round = 3;
inline constexpr double largest_receive_buffer = 32 << 20;

template <typename Rule>
void Flow<Rule>::keep_in_flight(const Train& train) {
  in_flight_ += train.held;
  Train* last = train_count_ == 0 ? nullptr : &trains_[train_count_ - 1];
  const bool follows_closely =
      last != nullptr && train.arrives.first - last->arrives.last < path_->rtt / 8 && !train.starts_round;
  if (!follows_closely && train_count_ < trains_.size()) {
    trains_[train_count_++] = train;
    return;
  }
  last->held += train.held;
  last->delivered += train.delivered;
  last->sent.last = train.sent.last;
  last->arrives.last = train.arrives.last;
  last->in_flight[1] = train.in_flight[1];
  last->since[1] = train.since[1];
  last->starts_round = last->starts_round || train.starts_round;
  last->app_limited = train.app_limited;
  last->held_back = last->held_back || train.held_back;
  last->lost = last->lost || train.lost;
}

template <typename Rule>
Seconds Flow<Rule>::take_acks_of_trains(Seconds now) {
  const Party receiver = peer_of(sender_);
  const Seconds way_back = path_->rtt / 2;
  for (; train_count_ > 0; std::copy(trains_.begin() + 1, trains_.begin() + train_count_--, trains_.begin())) {
    const Train& train = trains_.front();
    if (train.arrives.first + way_back > now) return train.arrives.first + way_back;
    const Seconds first_wait = path_->wait_at(receiver, train.arrives.first);
    const Seconds first = std::max(opening_.last, train.arrives.first + first_wait + way_back);
    if (first > now) return first;
    const Seconds last_wait =
        path_->wait_at(receiver, train.arrives.last) + path_->jitter_lag(train.delivered, train.arrives);
    ack_wait_ = (first_wait + last_wait) / 2;
    path_->charge_acks(receiver, train.delivered, first);
    learn_from(train, {first, std::max(first, train.arrives.last + last_wait + way_back)});
    in_flight_ = train_count_ == 1 ? 0 : in_flight_ - train.held;
  }
  return never;
}

template <typename Rule>
void Flow<Rule>::learn_from(const Train& train, Passage acks) {
  const auto rate = [&](std::size_t end, Seconds acked, Seconds sent) {
    if (!Rule::is_paced) return 0.0;
    // As in Linux, over the longer of the times that the packets took to be sent and to be acknowledged.
    const Seconds sending = train.since[end] > busy_since_ ? known_.last_rtt + (sent - train.since[end]) : Seconds{};
    const double sample = train.in_flight[end] / std::max(acked - train.since[end], sending).count();
    // What a full queue dropped was in flight, but was not delivered.
    return train.lost ? std::min(sample, path_->capacity(acked) / path_->segment) : sample;
  };
  const bool lost = train.lost && train.sent.first > recovering_to_;
  const double before = window();
  known_.rule.acknowledged({train.delivered, acks, train.arrives.length(),
                            known_.rule.watches() ? chance_of_queue(train) : 0, acks.first - train.sent.first,
                            acks.last - train.sent.last, train.in_flight[1], rate(0, acks.first, train.sent.first),
                            rate(1, acks.last, train.sent.last), train.starts_round, train.app_limited, train.held_back,
                            lost});
  known_.last_rtt = acks.last - train.sent.last;
  grow_buffers(train.in_flight[1]);
  if (lost) recovering_to_ = known_.last_sent;
  if (train.starts_round) round_is_open_ = false;
  opening_ = acks;
  acknowledged_ = train.delivered;
  opened_ = std::max(0.0, train.held + window() - before);
  acked_to_ = train.sent.last;
}

template <typename Rule>
double Flow<Rule>::chance_of_queue(const Train& train) const {
  // Whether these ACKs meet a burst of the other direction hangs on a millisecond of CPU time, which no model knows.
  constexpr std::array shifts{-0.5, -0.25, 0.0, 0.25, 0.5};
  const Seconds rtt = path_->rtt;
  const Seconds enough = std::clamp(rtt / 8, Seconds{0.004}, Seconds{0.016});
  const Seconds own_wait = train.arrives.first - train.sent.first - rtt / 2;
  double sum = 0;
  for (const double shift : shifts) {
    const Seconds wait = own_wait + path_->wait_at(peer_of(sender_), train.arrives.first + rtt * shift);
    sum += std::clamp(wait / enough - 0.5, 0.0, 1.0);
  }
  return sum / shifts.size();
}

template <typename Rule>
void Flow<Rule>::grow_buffers(double in_flight) {
  known_.rule.limit(path_->buffer_packets);
  known_.largest_window = std::max(known_.largest_window, known_.rule.window());
  if (!stream_.is_read()) return;
  known_.receive_buffer =
      std::clamp(receive_buffer_per_round * in_flight * path_->segment, known_.receive_buffer, largest_receive_buffer);
}

template <typename Rule>
Experience<Rule> Flow<Rule>::experience_at(Seconds now) {
  take_acks(never);
  Experience<Rule> known = known_;
  // Whole time-outs of idleness take their effect now, so that states that will act alike look alike.
  if (const Seconds idle = now - known.last_sent; idle > timeout()) {
    const Seconds spent = timeout() * std::floor(idle / timeout());
    known.rule.resume(spent * (1 + 1e-9), timeout());
    known.last_sent += spent;
  }
  known.last_sent -= now;
  known.rule.move_clock(-now);
  return known;
}

}  // namespace secdtd::sim::tcp
