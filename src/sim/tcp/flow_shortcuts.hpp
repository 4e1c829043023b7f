#pragma once

#include "sim/tcp/flow.hpp"

// A sweep cannot afford a step for each round trip. So a flow sends a whole message in one step, a glide, wherever it
// is known beforehand what the message's ACKs would do.
namespace secdtd::sim::tcp {

/// More room in the window than any train needs.
inline constexpr double never_short = std::numeric_limits<double>::infinity();

template <typename Rule>
bool Flow<Rule>::send_at_once(Parcel& parcel) {
  const auto [now, written] = parcel.made;
  if (!path_->is_plain || train_count_ > 0 || next_send_ > now) return false;
  const double bytes = parcel.step->bytes.real();
  const double packets = bytes <= 1 ? 1 : whole_packets(bytes / piece_size(parcel));
  const double in_flight = packets + (opening_.last > now ? acknowledged_ : 0);
  if (in_flight > std::min(known_.rule.window(), path_->most_in_a_burst) || !known_.rule.foresees(in_flight) ||
      !stream_.pass(bytes, parcel.step->buffered, known_.receive_buffer))
    return false;

  const Seconds first = std::max(now, path_->link.free_at(sender_));
  const Seconds serialised = path_->link.occupy(sender_, bytes + packets * Path::header, now);
  const Seconds paced = now + pacing_time(bytes, known_.rule.pace());
  const Passage enters{now, std::max(paced, written)};
  const Passage leaves{first, std::max(serialised, enters.last)};
  if (serialised - now > path_->rtt / 64) path_->note_waits(sender_, enters, leaves, serialised - first, never);
  parcel.has_begun = parcel.has_left = parcel.is_accepted = true;
  parcel.departure = {first, serialised, std::max(serialised, paced), path_->network.rtt / 2};
  parcel.on_link = serialised - now;
  news_->push_back(&parcel);

  opening_ = {opening_.last > now ? std::max(now, opening_.first) : first + path_->rtt, leaves.last + path_->rtt};
  opened_ = acknowledged_ = in_flight;
  known_.last_sent = next_send_ = enters.last;
  known_.last_rtt = opening_.last - enters.last;
  known_.rule.glide(packets, in_flight, false, enters.last);
  grow_buffers(in_flight);
  round_is_open_ = false;
  return true;
}

template <typename Rule>
bool Flow<Rule>::glide(Seconds start) {
  const bool averages = rounds_ >= rounds_to_average;
  if ((path_->network.loss > 0 && !averages) || (train_count_ > 0 && rounds_ < 3)) return false;
  Glide glide{{stream_.left_of_parcel(), 0, {start, start}, start, Limit::none}};
  const double readable = stream_.readable(known_.receive_buffer);
  if (averages) {
    plan_average(glide, readable);
  } else if (readable < glide.plan.bytes || !(plan_free(glide) || plan_rounds(glide))) {
    return false;
  }

  take_acks(never);
  Plan& plan = glide.plan;
  const double earlier = unacknowledged_at(start);
  const Passage arrives = transmit(plan, 1, glide.held, glide.full_at);
  if (averages) {
    known_.rule.move_clock(plan.enters.length());
    rounds_ = 1;
  } else {
    known_.rule.glide(plan.packets, glide.in_flight, glide.fills_window, plan.enters.last);
  }
  grow_buffers(glide.held);
  // All that is left of its ACKs is that they open the window.
  const bool is_all_held = plan.packets <= glide.held;
  const Seconds way_back = path_->rtt / 2;
  const Seconds first_acked = way_back + (is_all_held ? arrives.first : arrives.at(1 - glide.held / plan.packets));
  opening_ = {earlier > 0 && is_all_held ? std::max(start, opening_.first) : first_acked, arrives.last + way_back};
  opened_ = acknowledged_ = is_all_held ? earlier + plan.packets : glide.held;
  known_.last_rtt = opening_.last - plan.enters.last;
  round_is_open_ = false;
  limit_ = plan.limit;
  return true;
}

template <typename Rule>
bool Flow<Rule>::plan_free(Glide& glide) const {
  Plan& plan = glide.plan;
  const Seconds start = plan.enters.first;
  const double waiting = rounds_ == 0 ? 0 : stream_.written_by(start) / path_->segment;
  const double fresh =
      plan.bytes <= 1 ? 1 : whole_packets((plan.bytes - waiting * path_->segment) / piece_size(stream_.parcel()));
  const double earlier = unacknowledged_at(start) + in_flight_;
  const Seconds writing = stream_.parcel().made.last - start;
  const double wanted =
      waiting + (writing > path_->rtt ? std::max(earlier, fresh * (path_->rtt / writing)) : earlier + fresh);
  if (wanted > window() || !known_.rule.foresees(wanted)) return false;
  plan.packets = waiting + fresh;
  // A link that is slower than the program lets the packets in flight pile up.
  if (plan.packets > window() && writing.count() * path_->capacity(start) < plan.bytes) return false;
  glide.held = glide.in_flight = wanted;
  schedule(plan, never_short, known_.rule.pace());
  return path_->share_that_fits(sender_, plan.bytes, plan.enters) == 1;
}

template <typename Rule>
bool Flow<Rule>::plan_rounds(Glide& glide) const {
  const Rule& rule = known_.rule;
  const Network& network = path_->network;
  const Party receiver = peer_of(sender_);
  const Seconds rtt = path_->rtt;
  Plan& plan = glide.plan;
  const Seconds start = plan.enters.first;
  plan.packets = whole_packets(plan.bytes / path_->segment);
  const bool has_peaked = rule.has_peaked(path_->most_packets);
  // What the other party sends at the same time shows only after a round.
  if (!network.changes.empty() || (!Rule::is_paced && !has_peaked && rounds_ == 0)) return false;

  const double capacity = path_->capacity(start) / path_->segment;
  const double path_packets = capacity * rtt.count();
  const double pace = plan.packets > 2 * path_packets ? rule.lasting_pace() : rule.pace();
  const double last_window = std::min(rule.foreseen_window(), path_->most_packets);
  // Against traffic in the other direction, what counts is which window is larger, and that takes rounds to tell.
  const bool fills_link = std::min(last_window, pace * rtt.count()) >= 0.93 * path_packets &&
                          (Rule::is_paced || path_->busy_for(receiver, start) < -rtt);
  const bool ends_in_slow_start = last_window > window() && plan.packets <= 2 * last_window - window();
  const bool is_foreseen = has_peaked || ends_in_slow_start ||
                           (!Rule::is_paced && last_window == path_->most_packets) ||
                           (fills_link && rule.foresees_rounds());
  const bool is_crowded = rounds_ > 0 && path_->busy_for(sender_, start) > rtt / 4 + Seconds{2 * window() / capacity};
  if (!is_foreseen && !is_crowded) return false;
  if (Rule::is_paced && is_crowded) {
    // BBR's flows find their shares of a full link, and keep it full.
    glide.held = glide.in_flight = window();
    schedule(plan, never_short, never_short);
    return true;
  }
  // Losses at a queue of half the path and more do not leave the link idle.
  const double queue_packets = network.queue.real() / path_->segment;
  if (!Rule::is_paced &&
      queue_packets < std::min(path_->buffer_packets, rounds_ == 0 ? plan.packets : path_packets / 2))
    return false;

  // Slow start, round by round, and then equal rounds.
  double held = window();
  double beyond = plan.packets + in_flight_ - held;
  Seconds round_start = start;
  const Seconds bare_round = rtt + 2 * path_->jitter_lag(held, {start, start + rtt});
  const auto round_from = [&](Seconds time) { return bare_round + path_->wait_at(receiver, time + rtt / 2); };
  while (beyond > 0 && held < last_window) {
    round_start += std::max(round_from(round_start), Seconds{held / capacity / 2});
    held = std::min(2 * held, last_window);
    plan.unheld_end = round_start + Seconds{std::min(beyond, held) / capacity / 2};
    beyond -= held;
  }
  if (held > window()) glide.full_at = round_start;
  if (beyond > 0) {
    held = last_window;
    const double rounds = std::ceil(beyond / held);
    const Seconds spread = std::clamp(opening_.last - start, std::min(rtt, Seconds{held / capacity}), rtt);
    plan.unheld_end =
        round_start + round_from(round_start) + bare_round * (rounds - 1) + spread * (beyond / held - (rounds - 1));
  }
  glide.held = held;
  glide.fills_window = plan.packets + in_flight_ > window() && rule.window() < path_->buffer_packets;
  glide.in_flight = glide.fills_window ? path_->buffer_packets : std::min(plan.packets, window());
  glide.fills_window = glide.fills_window && rule.window() < path_->most_packets;
  schedule(plan, window() - in_flight_, pace);
  // Behind other flows, its own growth is of no account as long as it would only wait for the link.
  return is_foreseen || plan.unheld_end <= path_->link.free_at(sender_) + Seconds{plan.packets / capacity};
}

template <typename Rule>
void Flow<Rule>::plan_average(Glide& glide, double readable) const {
  Plan& plan = glide.plan;
  const double measured = stream_.sent() - paced_from_;
  // A link that changes is measured again soon.
  const double most = path_->network.changes.empty() ? readable : std::min(readable, measured);
  if (most < plan.bytes) plan = {most, 0, plan.enters, plan.unheld_end, Limit::pace};
  plan.packets = whole_packets(plan.bytes / path_->segment);
  plan.unheld_end += (plan.enters.first - paced_since_) * (plan.bytes / measured);
  glide.held = window();
  schedule(plan, never_short, known_.rule.pace());
}

template <typename Rule>
void Flow<Rule>::recall_glided() {
  Train train{acknowledged_, acknowledged_, opening_, opening_, {1, acknowledged_}, {}, true, true, false, false};
  train.sent.delay_by(-known_.last_rtt);
  train.arrives.delay_by(-path_->rtt / 2);
  train.since.fill(std::min(train.sent.first, known_.last_sent));
  busy_since_ = train.since[0];
  round_is_open_ = true;
  opening_ = {-never, -never};
  keep_in_flight(train);
}

}  // namespace secdtd::sim::tcp
