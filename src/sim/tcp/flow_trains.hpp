#pragma once

#include <utility>

#include "sim/tcp/flow.hpp"

// How a flow cuts what the program writes into trains, and sends them.
namespace secdtd::sim::tcp {

/// Linux sizes a send buffer for two windows of packets, at 2,304 bytes of memory for 1,448 of payload.
inline constexpr double send_buffer_per_window = 2 * 2304.0 / 1448;

template <typename Rule>
bool Flow<Rule>::write(Parcel& parcel) {
  const bool was_idle = !stream_.has_backlog();
  if (was_idle) {
    take_acks(parcel.made.first);
    resume_if_idle(parcel.made.first);
    if (send_at_once(parcel)) return false;
    rounds_ = 0;
    backlog_ = 0;
  }
  backlog_ += parcel.step->bytes.real();
  stream_.append(parcel, send_buffer() - in_flight_ * path_->segment);
  return was_idle;
}

template <typename Rule>
void Flow<Rule>::resume_if_idle(Seconds now) {
  if (train_count_ > 0 || opening_.last > now) return;
  known_.rule.resume(now - known_.last_sent, timeout());
  known_.last_sent = busy_since_ = now;
  round_is_open_ = false;
}

template <typename Rule>
Seconds Flow<Rule>::send(Seconds now) {
  take_acks(now);
  if (limit_ == Limit::reader) resume_if_idle(now);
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
double Flow<Rule>::send_buffer() const {
  return std::min(send_buffer_per_window * known_.largest_window, path_->buffer_packets) * path_->segment;
}

template <typename Rule>
double Flow<Rule>::piece_size(const Parcel& parcel) const {
  const double size = parcel.step->write_bytes;
  // Writes that come faster than the pace gather in the socket.
  const bool gathers =
      Rule::is_paced && known_.rule.pace() * path_->segment * parcel.made.length().count() < parcel.step->bytes.real();
  if (size == 0 || gathers) return path_->segment;
  return size <= path_->segment ? size : size / whole_packets(size / path_->segment);
}

template <typename Rule>
Seconds Flow<Rule>::pacing_time(double bytes, double pace) const {
  if (!Rule::is_paced) return {};
  return Seconds{std::max(0.0, bytes - burst_at(pace) * path_->segment) / (pace * path_->segment)};
}

template <typename Rule>
void Flow<Rule>::schedule(Plan& plan, double room, double pace) const {
  const Seconds start = plan.enters.first;
  if (opening_.last > start && room - plan.packets < opened_ && opened_ > 0)
    plan.unheld_end = std::max(plan.unheld_end, opening_.at(std::min(1.0, 1 - (room - plan.packets) / opened_)));
  plan.unheld_end = std::max(plan.unheld_end, start + pacing_time(plan.bytes, pace));
  plan.unheld_end = std::max(plan.unheld_end, stream_.room_at(plan.bytes, known_.receive_buffer) + path_->rtt / 2);
  plan.enters.last = std::max(plan.unheld_end,
                              plan.limit == Limit::none ? stream_.parcel().made.last : stream_.written_at(plan.bytes));
}

template <typename Rule>
auto Flow<Rule>::plan_train(Seconds start, double room) const -> Plan {
  const double segment = path_->segment;
  const double pace = known_.rule.pace();
  // What waits in the socket is packed into full packets. Each later write leaves in packets of its own.
  const double piece = piece_size(stream_.parcel());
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
  if (plan.limit == Limit::none) plan.packets = std::max(1.0, whole_packets(plan.packets));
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
  const bool is_behind_glides =
      path_->is_taken(sender_, enters.first) || path_->is_taken(peer_of(sender_), enters.first);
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
                    rounds_ == 0 || is_behind_glides || enters.last > plan.unheld_end ||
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
  const Passage delays = path_->delays(sender_, leaves, plan.packets);
  known_.last_sent = next_send_ = enters.last;

  const bool ends_parcel = plan.limit == Limit::none && share == 1;
  if (ends_parcel || !parcel.has_begun) news_->push_back(&parcel);
  if (!std::exchange(parcel.has_begun, true)) parcel.departure.first_byte = first;
  parcel.on_link += serialised - std::max(enters.first, parcel.departure.serialised);
  parcel.departure.serialised = serialised;
  parcel.departure.delay = delays.last;
  parcel.departure.last_byte = std::max({serialised, plan.unheld_end, repaired_at_});
  parcel.has_left = ends_parcel;
  stream_.take(share * plan.bytes, enters, std::max(0.0, send_buffer() - window * path_->segment), *news_);
  return {leaves.first + delays.first, leaves.last + delays.last};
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

}  // namespace secdtd::sim::tcp
