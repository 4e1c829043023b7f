#include "capture/player.hpp"

#include <algorithm>
#include <utility>

#include "trace/trace.hpp"

namespace secdtd::capture {
namespace {

/// Long enough that the lag of a running thread's CPU clock matters little.
constexpr Seconds accounting_interval{0.04};
/// A wake-up with no traffic and less work than this is a time-out or housekeeping.
constexpr Seconds least_work_of_its_own{0.002};
constexpr Seconds time_to_wake{0.0005};

// A slice is what the party wrote in a moment. Slices grow with the stream, which keeps their number and the time of a
// capture down, and costs a small share of that stream's time in precision.
constexpr std::uint64_t least_slice = 1 << 16;
constexpr std::uint64_t largest_slice = 1 << 20;
constexpr std::uint64_t slices_of_a_stream = 32;
constexpr std::uint64_t slices_of_a_run = 8192;
constexpr Seconds least_moment{1e-4};
constexpr double moments_of_a_stream = 64;

constexpr std::uint64_t most_at_once_for_a_poller = 4 << 20;
/// TCP's first window holds ten packets.
constexpr std::uint64_t packets_that_matter = 8;

}  // namespace

Player::Player(Party party, const harness::Program& program, Recording& recording, Relay& relay)
    : party_(party),
      program_(program),
      recording_(recording),
      relay_(relay),
      watch_(program),
      journal_(recording, party),
      mailbox_(recording, relay, party) {}

Seconds Player::cpu_time() {
  watch_.is_asleep();
  return watch_.cpu_time();
}

Seconds Player::start() {
  watch_.is_asleep();
  wake({}, false);
  return watch_.take_usage().cpu;
}

void Player::wake(Seconds now, bool by_itself) {
  if (std::exchange(running_, true)) return;
  turn_ = {.by_itself = by_itself && !was_held_up_};
  journal_.begin_turn(now, turn_.by_itself);
  busy_until_ = quiet_since_ = mail_checked_ = now;
}

std::uint32_t Player::send(Message message, Seconds now) {
  const auto index = static_cast<std::uint32_t>(recording_.messages.size());
  recording_.messages.push_back(message);
  Outflow& flow = outflows_[message.connection];
  flow.message = message.kind == Message::Kind::data ? index : none;
  flow.message_start = now;
  flow.event = journal_.add(Event::Kind::send, index, now);
  turn_.has_sent = true;
  spin_.note_sending();
  return index;
}

bool Player::may_lengthen(const Outflow& flow, Seconds now) const {
  const std::uint64_t slice =
      std::clamp(std::max(flow.bytes / slices_of_a_stream, bytes_sent_ / slices_of_a_run), least_slice, largest_slice);
  return flow.message != none && journal_.only_sends_since(flow.event) &&
         recording_.messages[flow.message].bytes < slice &&
         now - flow.message_start <= std::max(least_moment, (now - flow.start) / moments_of_a_stream);
}

std::uint32_t Player::note_arrival(const Relay::Arrival& arrival, Seconds now, const Mailbox& of_peer) {
  wake(now, true);
  if (mailbox_.awaits_reading()) check_mail(now);
  quiet_since_ = now;
  ++arrivals_;
  turn_.connections.insert(arrival.connection);
  if (arrival.bytes == 0) return send({Message::Kind::closing, party_, false, arrival.connection}, now);

  turn_.has_data = true;
  Outflow& flow = outflows_[arrival.connection];
  if (flow.readings != readings_ || flow.bytes == 0)
    flow = {.start = now, .readings = readings_, .is_examined = flow.is_examined};
  flow.bytes += arrival.bytes;
  flow.packets += arrival.packets;
  bytes_sent_ += arrival.bytes;
  if (flow.packets >= packets_that_matter && flow.bytes / flow.packets < least_large_write.count &&
      !std::exchange(flow.is_examined, true)) {
    recording_.connections[arrival.connection].small_packets[party_] =
        relay_.sends_at_once(arrival.connection, party_, program_.processes());
  }
  if (!may_lengthen(flow, now) || !of_peer.is_held(flow.message))
    return send({Message::Kind::data, party_, false, arrival.connection, arrival.bytes, arrival.packets}, now);
  recording_.messages[flow.message].bytes += arrival.bytes;
  recording_.messages[flow.message].packets += arrival.packets;
  journal_.prolong(flow.event, now);
  return none;
}

std::uint32_t Player::note_opening(std::uint32_t connection, Seconds since, Seconds now) {
  wake(since, true);
  quiet_since_ = now;
  return send({Message::Kind::opening, party_, false, connection}, now);
}

void Player::note_mark(std::uint32_t name, Seconds now) {
  wake(now, true);
  if (mailbox_.awaits_reading()) check_mail(now);
  journal_.add(Event::Kind::mark, name, now);
  turn_.has_marked = true;
}

bool Player::check_mail(Seconds now) {
  const bool in_transit = mailbox_.check([&](const Mailbox::Delivery& delivery) { note_reading(delivery, now); });
  mail_checked_ = now;
  return in_transit;
}

void Player::note_reading(const Mailbox::Delivery& delivery, Seconds now) {
  Message& message = recording_.messages[delivery.message];
  message.was_read = delivery.completes;
  turn_.has_read = true;
  turn_.has_data = turn_.has_data || message.kind == Message::Kind::data;
  ++readings_;
  if (delivery.event) return;
  turn_.woke_on_delivery = turn_.woke_on_delivery || now - delivery.time < time_to_wake;
  quiet_since_ = std::max(mail_checked_, delivery.time);
  journal_.add(delivery.completes ? Event::Kind::receive : Event::Kind::work, delivery.message, quiet_since_);
  if (std::exchange(tried_message_, none) != delivery.message) return;
  for (const auto& [from, to] : spin_.note_reading(quiet_since_)) journal_.forget_work(from, to);
  recording_.parties[party_].spun = recording_.parties[party_].spun || spin_.spins();
}

bool Player::follow(Seconds now, bool closely) {
  if (!running_) {
    // The clock of a program that has ended changes once more when it is reaped, which is no work of its own.
    if (!watch_.has_threads()) return false;
    if (watch_.cpu_time() == cpu_when_asleep_ && (!closely || watch_.is_asleep())) return false;
    wake(now, true);
  }
  if (!watch_.is_asleep()) {
    busy_until_ = now;
    if (mailbox_.awaits_reading() || spins()) check_mail(now);
    if (now - journal_.accounted_until() >= accounting_interval) {
      check_mail(now);
      const ThreadWatch::Usage usage = watch_.take_usage();
      journal_.account(usage, now, now);
      spin_.note_system_time(watch_.system_time(), usage.cpu, now);
    }
    return false;
  }
  const Seconds cpu = watch_.cpu_time();
  if (check_mail(now)) return false;
  return (relay_.has_more_from(party_) || !is_sending()) && watch_.cpu_time() == cpu;
}

bool Player::is_sending() const {
  return std::any_of(turn_.connections.begin(), turn_.connections.end(),
                     [&](std::uint32_t connection) { return relay_.is_sending(connection, party_); });
}

void Player::end_turn(Seconds now) {
  mailbox_.withdraw_unread([&](std::size_t event) { journal_.withdraw(event); });
  journal_.account(watch_.take_usage(), busy_until_, now);
  cpu_when_asleep_ = watch_.taken_cpu_time();
  const Wait earlier_wait = std::exchange(wait_, watch_.wait());
  const bool has_acted = turn_.has_read || turn_.has_sent || turn_.has_marked || !watch_.has_threads();
  const bool has_worked = journal_.turn_cpu() >= least_work_of_its_own;

  bool has_paused =
      turn_.by_itself && (has_acted || (earlier_wait == Wait::timer && (has_worked || wait_ != Wait::timer)));
  if (has_paused && turn_.has_read) {
    const bool was_polling =
        !watches_sockets(earlier_wait) && sleep_.was_polling(journal_.turn_start() - asleep_since_);
    has_paused = !was_polling && !turn_.woke_on_delivery;
  }
  if (has_paused) journal_.count_pause();
  uses_threads_ = uses_threads_ || (turn_.has_sent && journal_.turn_threads() > 1);
  asleep_since_ = journal_.accounted_until();
  if (has_acted || has_worked || has_paused || was_held_up_ || recording_.parties[party_].turns.size() == 1) {
    journal_.keep_turn();
  } else {
    journal_.drop_turn();
  }

  // Only programs that keep queues of their own wait in an event loop, or poll beside a thread that writes.
  if (turn_.has_data && watches_sockets(wait_))
    buffering_votes_ += wait_ == Wait::event_loop || (wait_ == Wait::poll && uses_threads_) ? 1 : -1;
  recording_.parties[party_].buffers = buffering_votes_ > 0;
  sleep_.note_turn(turn_.by_itself, turn_.has_read, turn_.has_sent, wait_);
  spin_.note_sleep(wait_, turn_.has_data);
  was_held_up_ = relay_.has_more_from(party_);
  tried_message_ = none;
  running_ = false;
}

void Player::break_off(Seconds now) {
  if (running_) journal_.forget_work(quiet_since_, now);
}

std::uint32_t Player::next_message(Seconds now, bool insist) {
  if (running_) {
    const bool seems_stuck = spins() && now - quiet_since_ > Seconds{1};
    if (!spin_.should_try(quiet_since_, now) || (mailbox_.awaits_reading() && !seems_stuck)) return none;
    return mailbox_.next(seems_stuck, now);
  }
  if (sleep_.should_let_sleep(wait_)) return none;
  // A party may wait for so many bytes to lie in its socket.
  return mailbox_.next(insist && (watches_sockets(wait_) || sleep_.has_napped()), now);
}

void Player::deliver(std::uint32_t message, Seconds now) {
  const std::uint32_t connection = recording_.messages[message].connection;
  if (recording_.messages[message].kind == Message::Kind::opening) {
    if (!mailbox_.open(message, now)) return;
    wake(now, false);
    journal_.add(Event::Kind::receive, message, now);
    recording_.messages[message].was_read = turn_.has_read = true;
    return;
  }
  if (!running_ && watches_sockets(wait_)) {
    const bool is_next_to_read = !mailbox_.has_unread(connection);
    wake(now, false);
    turn_.connections.insert(connection);
    Mailbox::Delivery& delivery = mailbox_.deliver(message, false, now);
    if (is_next_to_read) delivery.event = journal_.add(Event::Kind::receive, message, now);
    return;
  }
  // It will read at a time of its own. With the first byte alone it cannot go on before we have seen what it sent until
  // then.
  bool first_byte = !sleep_.polls();
  if (running_) {
    const bool has_reader = !spins() && watches_sockets(watch_.wait());
    // That may be the very thread that ran a moment ago.
    if (has_reader && watch_.is_asleep()) return;
    if (!spin_.note_delivery(quiet_since_, now, has_reader)) return;
    journal_.add(Event::Kind::work, none, now);
    quiet_since_ = now;
    tried_message_ = message;
    first_byte = !has_reader;
  }
  sleep_.note_delivery();
  mailbox_.deliver(message, first_byte, now);
  // Each delivery costs a poller a sleep, so it gets much of a long stream at once.
  for (std::uint64_t bytes = 0; !running_ && sleep_.polls() && bytes < most_at_once_for_a_poller;) {
    message = mailbox_.next_on(connection);
    if (message == none || recording_.messages[message].bytes < least_slice / 2) break;
    bytes += recording_.messages[message].bytes;
    mailbox_.deliver(message, false, now);
  }
}

}  // namespace secdtd::capture
