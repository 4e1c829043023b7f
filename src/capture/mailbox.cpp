#include "capture/mailbox.hpp"

#include <algorithm>
#include <utility>

namespace secdtd::capture {
namespace {

constexpr Seconds time_between_knocks{0.1};

}  // namespace

void Mailbox::post(std::uint32_t message) {
  Stream& stream = streams_[recording_.messages[message].connection];
  if (stream.messages.empty()) heads_.insert(message);
  stream.messages.push_back(message);
}

bool Mailbox::is_held(std::uint32_t message) const {
  const auto found = streams_.find(recording_.messages[message].connection);
  if (found == streams_.end() || found->second.messages.empty()) return false;
  const std::uint32_t head = found->second.messages.front();
  return message > head || (message == head && !found->second.first_byte_sent);
}

void Mailbox::pop(std::uint32_t connection) {
  Stream& stream = streams_.at(connection);
  heads_.erase(stream.messages.front());
  stream.first_byte_sent = false;
  const bool is_last = recording_.messages[stream.messages.front()].kind == Message::Kind::closing;
  stream.messages.pop_front();
  if (!stream.messages.empty()) heads_.insert(stream.messages.front());
  if (is_last) streams_.erase(connection);
}

std::uint32_t Mailbox::next(bool despite_unread, Seconds now) {
  for (auto head = heads_.begin(); head != heads_.end();) {
    const std::uint32_t message = *head;
    const std::uint32_t connection = recording_.messages[message].connection;
    if (!relay_.can_reach(connection, owner_)) {
      pop(connection);
    } else if (streams_.at(connection).not_before <= now && (despite_unread || !has_unread(connection))) {
      return message;
    }
    head = heads_.upper_bound(message);
  }
  return none;
}

std::uint32_t Mailbox::next_on(std::uint32_t connection) const {
  const auto found = streams_.find(connection);
  return found == streams_.end() || found->second.messages.empty() ? none : found->second.messages.front();
}

bool Mailbox::open(std::uint32_t message, Seconds now) {
  const std::uint32_t connection = recording_.messages[message].connection;
  if (!relay_.open(connection, owner_)) {
    streams_.at(connection).not_before = now + time_between_knocks;
    return false;
  }
  pop(connection);
  return true;
}

Mailbox::Delivery& Mailbox::deliver(std::uint32_t message, bool first_byte, Seconds now) {
  const Message& whole = recording_.messages[message];
  Stream& stream = streams_.at(whole.connection);
  const bool is_end = whole.kind == Message::Kind::closing;
  const bool completes = !first_byte || stream.first_byte_sent || whole.bytes <= 1;
  const std::uint64_t size = is_end || !completes ? 1 : whole.bytes - (stream.first_byte_sent ? 1 : 0);
  const std::uint64_t to =
      is_end ? relay_.release_end(whole.connection, owner_) : relay_.release(whole.connection, owner_, size);
  stream.first_byte_sent = true;
  if (completes) pop(whole.connection);
  return unread_.emplace_back(Delivery{message, to - size, to, completes, now});
}

bool Mailbox::has_unread(std::uint32_t connection) const {
  return std::any_of(unread_.begin(), unread_.end(),
                     [&](const Delivery& each) { return recording_.messages[each.message].connection == connection; });
}

bool Mailbox::awaits_reading() const {
  return std::any_of(unread_.begin(), unread_.end(),
                     [](const Delivery& each) { return !each.event && !each.was_seen_read; });
}

bool Mailbox::check(const std::function<void(const Delivery&)>& on_read) {
  bool in_transit = false;
  std::uint32_t connection = none;
  std::optional<Relay::Progress> progress;
  std::erase_if(unread_, [&](Delivery& delivery) {
    const Message& message = recording_.messages[delivery.message];
    if (std::exchange(connection, message.connection) != message.connection)
      progress = relay_.progress(connection, owner_);
    in_transit = in_transit || (progress && progress->in_transit);
    // A party that closes its socket has read its data first, but has waited for the stream's end only if that woke it.
    const bool has_read =
        progress ? progress->read > delivery.from : message.kind == Message::Kind::data || delivery.event;
    if (has_read && !std::exchange(delivery.was_seen_read, true)) on_read(delivery);
    return !progress || progress->read >= delivery.to;
  });
  return in_transit;
}

void Mailbox::withdraw_unread(const std::function<void(std::size_t)>& withdraw) {
  for (Delivery& delivery : unread_) {
    if (delivery.event && !delivery.was_seen_read) withdraw(*delivery.event);
    delivery.event.reset();
  }
}

}  // namespace secdtd::capture
