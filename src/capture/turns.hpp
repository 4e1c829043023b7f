#pragma once

#include <span>

#include "capture/recording.hpp"

namespace secdtd::capture {

/// A party's turn with its events.
struct TurnView : Turn {
  std::span<const Event> events;
  std::vector<std::uint32_t> connections;  ///< of its messages in order, without direct repeats
};

/// The end of a stream counts as a message only if the receiver waited for it.
inline bool is_message(const Recording& recording, const Event& event) {
  if (event.kind != Event::Kind::send && event.kind != Event::Kind::receive) return false;
  const Message& message = recording.messages[event.subject];
  return message.was_read || (event.kind == Event::Kind::send && message.kind != Message::Kind::closing);
}

inline std::vector<TurnView> turns_of(const Recording& recording, Party party) {
  const PartyRecord& record = recording.parties[party];
  std::vector<TurnView> turns;
  turns.reserve(record.turns.size());
  for (const Event& event : record.events) {
    if (event.turn == turns.size()) turns.push_back({record.turns[event.turn], {&event, std::size_t{0}}});
    TurnView& turn = turns.back();
    turn.events = {turn.events.data(), turn.events.size() + 1};
    if (!is_message(recording, event)) continue;
    const std::uint32_t connection = recording.messages[event.subject].connection;
    if (turn.connections.empty() || turn.connections.back() != connection) turn.connections.push_back(connection);
  }
  return turns;
}

}  // namespace secdtd::capture
