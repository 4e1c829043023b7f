#include "sim/tcp/flow.hpp"

#include <utility>

#include "sim/tcp/bbr.hpp"
#include "sim/tcp/cubic.hpp"

namespace secdtd::sim::tcp {
namespace {

constexpr double largest_receive_buffer = 32 << 20;
/// Linux sizes a send buffer for two windows of packets, at 2,304 bytes of memory for 1,448 of payload.
constexpr double buffer_per_window = 2 * 2304.0 / 1448;
/// Linux grows a receive buffer to twice what is read in a round trip, and more while that rises.
constexpr double receive_buffer_per_round = 3;
/// After so many rounds, a flow that has not settled goes on at its mean pace since the first of these.
constexpr std::size_t rounds_to_warm = 64;
constexpr std::size_t rounds_to_average = 512;

/// More room than any train needs.
constexpr double never_short = std::numeric_limits<double>::infinity();

/// The kernel hands a millisecond's worth of paced packets to the device at once.
double burst_at(double pace) { return std::clamp(pace * 1e-3, 2.0, 45.0); }

}  // namespace

template <typename Rule>
double Flow<Rule>::send_buffer() const {
  return std::min(buffer_per_window * known_.largest_window, path_->buffer_packets) * path_->segment;
}

template <typename Rule>
bool Flow<Rule>::write(Parcel& parcel) {
  const bool was_idle = !stream_.has_backlog();
  if (was_idle) {
    take_acks(parcel.made.first);
    rounds_ = 0;
  }
  stream_.append(parcel, send_buffer() - in_flight_ * path_->segment);
  return was_idle;
}

template <typename Rule>
Seconds Flow<Rule>::send(Seconds now) {
  take_acks(now);
  if (train_count_ == 0 && opening_.last <= now && (rounds_ == 0 || limit_ == Limit::reader)) {
    known_.rule.resume(now - known_.last_sent, timeout());
    known_.last_sent = busy_since_ = now;
    round_is_open_ = false;
  }
  while (stream_.has_backlog()) {
    const double room = window() - in_flight_;
    if (room < 1) {
      const Seconds next_acks = take_acks(now);
      if (window() - in_flight_ < 1) return next_acks;
      continue;
    }
    if (stream_.readable(known_.receive_buffer) < std::min(1.0, stream_.left_of_parcel())) {
      limit_ = Limit::reader;
      return never;
    }
    const Seconds start =
        std::max({now, next_send_, stream_.written_at(0), stream_.room_at(0, known_.receive_buffer) + path_->rtt / 2});
    if (start > now + path_->rtt / 4) return start;
    if (glide(start)) continue;
    if (opening_.first > start) {
      recall_glided();
      continue;
    }
    send_train(plan_train(start, room));
    if (limit_ != Limit::none && limit_ != Limit::window)
      return std::max(next_send_, std::min(start + path_->rtt, trains_.front().arrives.first + path_->rtt / 2));
  }
  return never;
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
    const Seconds last_wait = path_->wait_at(receiver, train.arrives.last);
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
    return train.in_flight[end] / std::max(acked - train.since[end], sending).count();
  };
  const bool lost = train.lost && train.sent.first > recovering_to_;
  const double before = window();
  known_.rule.acknowledged({train.delivered, acks, train.arrives.length(), acks.first - train.sent.first,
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
void Flow<Rule>::grow_buffers(double in_flight) {
  known_.rule.limit(path_->buffer_packets);
  known_.largest_window = std::max(known_.largest_window, known_.rule.window());
  if (!stream_.is_read()) return;
  known_.receive_buffer =
      std::clamp(receive_buffer_per_round * in_flight * path_->segment, known_.receive_buffer, largest_receive_buffer);
}

template <typename Rule>
double Flow<Rule>::piece_size() const {
  const Parcel& parcel = stream_.parcel();
  const double size = parcel.step->write_bytes;
  // Writes that come faster than the pace gather in the socket.
  const bool gathers =
      Rule::is_paced && known_.rule.pace() * path_->segment * parcel.made.length().count() < parcel.end - parcel.start;
  if (size == 0 || gathers) return path_->segment;
  return size <= path_->segment ? size : size / std::ceil(size / path_->segment);
}

template <typename Rule>
void Flow<Rule>::schedule(Plan& plan, double room, double pace) const {
  const Seconds start = plan.enters.first;
  if (opening_.last > start && room - plan.packets < opened_ && opened_ > 0)
    plan.unheld_end = std::max(plan.unheld_end, opening_.at(std::min(1.0, 1 - (room - plan.packets) / opened_)));
  if (Rule::is_paced) {
    const double burst = burst_at(pace);
    if (plan.packets > burst)
      plan.unheld_end = std::max(plan.unheld_end, start + Seconds{(plan.bytes / path_->segment - burst) / pace});
  }
  plan.unheld_end = std::max(plan.unheld_end, stream_.room_at(plan.bytes, known_.receive_buffer) + path_->rtt / 2);
  plan.enters.last = std::max(plan.unheld_end,
                              plan.limit == Limit::none ? stream_.parcel().made.last : stream_.written_at(plan.bytes));
}

template <typename Rule>
auto Flow<Rule>::plan_train(Seconds start, double room) const -> Plan {
  const double segment = path_->segment;
  const double pace = known_.rule.pace();
  // What waits in the socket is packed into full packets. Each later write leaves in packets of its own.
  const double piece = piece_size();
  const double waiting = piece < segment && start > stream_.parcel().made.first ? stream_.written_by(start) : 0;

  Plan plan{stream_.left_of_parcel(), 0, {start, start}, start, Limit::none};
  const auto cut = [&](double bytes, Limit limit) {
    if (bytes >= plan.bytes) return;
    plan.bytes = bytes;
    plan.limit = limit;
  };
  cut(std::max(segment, stream_.written_by(start + path_->rtt)), Limit::program);
  cut(stream_.readable(known_.receive_buffer), Limit::reader);
  if (Rule::is_paced) cut((burst_at(pace) + pace * path_->rtt.count()) * segment, Limit::pace);
  cut(room * segment <= waiting ? room * segment : waiting + (room - waiting / segment) * piece, Limit::window);
  plan.packets = plan.bytes <= waiting ? plan.bytes / segment : waiting / segment + (plan.bytes - waiting) / piece;
  if (plan.limit == Limit::window) plan.packets = room;
  if (plan.limit == Limit::none) plan.packets = std::max(1.0, std::ceil(plan.packets));
  schedule(plan, room, pace);
  return plan;
}

template <typename Rule>
void Flow<Rule>::send_train(Plan plan) {
  const Passage enters = plan.enters;
  // What the queue drops stays in the backlog, to be sent again.
  double fits = path_->share_that_fits(sender_, plan.bytes + plan.packets * Path::header, enters);
  if (fits < 1) fits = std::min(1.0, std::max(fits, 2 / plan.packets));
  // No later packet shows that the end of a burst was dropped. The sender probes for it after two round trips.
  const bool loses_tail = fits < 1 && plan.limit == Limit::none && stream_.parcel().next == nullptr;
  const bool lost = (path_->network.loss > 0 && meets_loss(plan)) || fits < 1;
  // The time that it waits behind whole messages says nothing of its share of the link.
  const bool is_crowded = path_->is_crowded(sender_, enters.first);
  const Passage arrives = transmit(plan, fits, plan.packets, {});
  if (loses_tail) next_send_ += 2 * path_->rtt;

  const bool is_buffer_full = plan.limit == Limit::window && window() < known_.rule.window();
  const auto since = [&](Seconds time) { return std::max(busy_since_, std::min(time, opening_.last)); };
  const Train train{plan.packets,
                    fits * plan.packets,
                    enters,
                    arrives,
                    {Rule::is_paced ? in_flight_ + unacknowledged_at(enters.first) + 1 : 0,
                     in_flight_ + unacknowledged_at(enters.last) + fits * plan.packets},
                    {since(enters.first), since(enters.last)},
                    !std::exchange(round_is_open_, true),
                    rounds_ == 0 || is_crowded || enters.last > plan.unheld_end ||
                        (plan.limit != Limit::pace && window() < known_.rule.window()),
                    plan.limit == Limit::pace || plan.limit == Limit::window,
                    lost};
  const bool filled = plan.limit == Limit::window && !is_buffer_full;
  const bool measures_anew =
      measured_from_ < acked_to_ || (measured_from_ == acked_to_ && opening_.last <= enters.first);
  known_.rule.sent(train.in_flight[1], filled, measures_anew);
  if (filled || measures_anew) measured_from_ = enters.last;
  keep_in_flight(train);

  limit_ = plan.limit;
  if (plan.limit == Limit::none || ++rounds_ != rounds_to_warm) return;
  paced_from_ = stream_.sent();
  paced_since_ = enters.first;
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
  const double fresh = plan.bytes <= 1 ? 1 : std::ceil((plan.bytes - waiting * path_->segment) / piece_size());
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
  plan.packets = std::ceil(plan.bytes / path_->segment);
  const bool has_peaked = rule.has_peaked(path_->most_packets);
  // What the other party sends at the same time shows only after a round.
  if (!network.changes.empty() || (!Rule::is_paced && !has_peaked && rounds_ == 0)) return false;

  const double capacity = path_->capacity(start) / path_->segment;
  const double path_packets = capacity * rtt.count();
  const double pace = plan.packets > 2 * path_packets ? rule.lasting_pace() : rule.pace();
  const double last_window = std::min(rule.foreseen_window(), path_->most_packets);
  if (!has_peaked) {
    // Against traffic in the other direction, what counts is which window is larger, and that takes rounds to tell.
    const bool is_unopposed = Rule::is_paced || path_->busy_for(receiver, start) < -rtt;
    const bool fills_link = (std::min(last_window, pace * rtt.count()) >= 0.93 * path_packets && is_unopposed) ||
                            (rounds_ > 0 && path_->is_crowded(sender_, start));
    const bool ends_in_slow_start =
        plan.packets <= 2 * rule.foreseen_window() - window() && rule.foreseen_window() > window();
    if (!(fills_link && rule.foresees_rounds()) && !ends_in_slow_start &&
        (Rule::is_paced || last_window < path_->most_packets))
      return false;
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
  const auto round_from = [&](Seconds time) { return rtt + path_->wait_at(receiver, time + rtt / 2); };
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
        round_start + round_from(round_start) + rtt * (rounds - 1) + spread * (beyond / held - (rounds - 1));
  }
  glide.held = held;
  glide.fills_window = plan.packets + in_flight_ > window() && rule.window() < path_->buffer_packets;
  glide.in_flight = glide.fills_window ? path_->buffer_packets : std::min(plan.packets, window());
  glide.fills_window = glide.fills_window && rule.window() < path_->most_packets;
  schedule(plan, window() - in_flight_, pace);
  return true;
}

template <typename Rule>
void Flow<Rule>::plan_average(Glide& glide, double readable) const {
  Plan& plan = glide.plan;
  const double measured = stream_.sent() - paced_from_;
  // A link that changes is measured again soon.
  const double most = path_->network.changes.empty() ? readable : std::min(readable, measured);
  if (most < plan.bytes) plan = {most, 0, plan.enters, plan.unheld_end, Limit::pace};
  plan.packets = std::ceil(plan.bytes / path_->segment);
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

template <typename Rule>
Passage Flow<Rule>::transmit(Plan& plan, double share, double window, Seconds full_at) {
  Link& link = path_->link;
  Parcel& parcel = stream_.parcel();
  Passage& enters = plan.enters;
  const bool glides = plan.packets > window;
  const double acks = glides && path_->busy_for(peer_of(sender_), enters.first) > Seconds{} ? plan.packets / 2 : 0;
  const Seconds first = std::max(enters.first, link.free_at(sender_));
  const Seconds serialised =
      link.occupy(sender_, share * (plan.bytes + (plan.packets + acks) * Path::header), enters.first);
  const Seconds one_packet = (serialised - first) / plan.packets;
  // A packet leaves when the one a window before it is acknowledged.
  if (glides) enters.last = std::max(enters.last, std::min(serialised, serialised - one_packet * window + path_->rtt));
  const Passage leaves{first + one_packet, std::max(serialised, enters.last + one_packet)};
  path_->note_waits(sender_, enters, leaves, one_packet * std::min(window, plan.packets),
                    glides ? std::max(full_at, enters.first) : never);
  const Seconds delay = link.delay(sender_, leaves.last);
  known_.last_sent = next_send_ = enters.last;

  const bool ends_parcel = plan.limit == Limit::none && share == 1;
  if (ends_parcel || !parcel.has_begun) news_->push_back(&parcel);
  if (!std::exchange(parcel.has_begun, true)) parcel.departure.first_byte = first;
  parcel.on_link += serialised - std::max(enters.first, parcel.departure.serialised);
  parcel.departure.serialised = serialised;
  parcel.departure.delay = delay;
  parcel.departure.last_byte = std::max({serialised, plan.unheld_end, repaired_at_});
  parcel.has_left = ends_parcel;
  stream_.take(share * plan.bytes, enters, std::max(0.0, send_buffer() - window * path_->segment), *news_);
  return {leaves.first + delay, leaves.last + delay};
}

template <typename Rule>
bool Flow<Rule>::meets_loss(const Plan& plan) {
  if (known_.until_loss < 0) known_.until_loss = path_->draw_loss_gap();
  double last_lost = -1;
  for (; known_.until_loss < plan.packets; known_.until_loss += path_->draw_loss_gap()) last_lost = known_.until_loss;
  known_.until_loss -= plan.packets;
  if (last_lost < 0) return false;
  // The ACKs of later packets show a loss within a round trip. The last packet waits for a probe, or a lone one for
  // the time-out.
  const bool is_last = plan.limit == Limit::none && stream_.parcel().next == nullptr && plan.packets - last_lost < 1;
  const Seconds repair = !is_last ? path_->rtt + ack_wait_ : in_flight_ + plan.packets > 1 ? 2 * path_->rtt : timeout();
  const Seconds first = std::max(plan.enters.first, path_->link.free_at(sender_));
  const Passage leaves{first, std::max(plan.enters.last, first + Seconds{plan.bytes / path_->capacity(first)})};
  repaired_at_ = std::max(repaired_at_, leaves.at(last_lost / plan.packets) + repair);
  return true;
}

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

template class Flow<Cubic>;
template class Flow<Bbr>;

}  // namespace secdtd::sim::tcp
