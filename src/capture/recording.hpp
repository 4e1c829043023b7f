#pragma once

#include <sys/types.h>

#include <cstdint>
#include <limits>
#include <string>
#include <vector>

#include "base/units.hpp"

// What a lock-step run saw, before it is condensed into a trace. Times count from the first connection.
namespace secdtd::capture {

inline constexpr std::uint32_t none = std::numeric_limits<std::uint32_t>::max();

struct Work {
  Seconds cpu{};
  Seconds span{};  ///< what it takes with a core for every thread

  [[nodiscard]] double threads() const { return span.count() > 0 ? cpu / span : 1; }
  Work& operator+=(Work other) {
    cpu += other.cpu;
    span += other.span;
    return *this;
  }
  Work operator-(Work other) const { return {cpu - other.cpu, span - other.span}; }
  Work operator*(double share) const { return {cpu * share, span * share}; }
};

/// A slice of one connection's stream, or the news that the connection has opened or closed.
struct Message {
  enum class Kind : std::uint8_t { data, opening, closing };

  Kind kind;
  Party sender;
  bool was_read = false;
  std::uint32_t connection;
  std::uint32_t bytes = 0;
  std::uint32_t packets = 0;
};

struct Connection {
  pid_t opener;   ///< the thread that connected
  bool blocking;  ///< it waited for the handshake
  /// The party wrote small pieces, and had told TCP to send each at once.
  PerParty<bool> small_packets;
};

struct Event {
  /// `work` only ends a stretch of work. `idle` ends a stretch of waiting, and `pause` one of sleep.
  enum class Kind : std::uint8_t { work, idle, pause, send, receive, mark };

  Kind kind;
  std::uint32_t subject;  ///< the message, or the mark's name
  std::uint32_t turn;
  std::uint32_t order;  ///< among both parties' events
  Seconds time;
  Work before;  ///< since the party's previous event
};

/// From a party's waking until all its threads sleep again.
struct Turn {
  pid_t actor = 0;                      ///< the thread that worked most, or 0 if any ended in the turn
  std::uint32_t actor_last_ran = none;  ///< the last earlier turn in which that thread ran at all
};

struct PartyRecord {
  std::vector<Event> events;
  std::vector<Turn> turns;
  bool buffers = false;  ///< it queues what it sends in memory of its own
  bool spun = false;
};

/// A party's work before the first connection, from one mark to the next.
struct StartUp {
  Party party;
  std::uint32_t name;  ///< or `none`, before its first mark
  Seconds cpu;
};

struct Recording {
  PerParty<PartyRecord> parties;
  std::vector<Message> messages;
  std::vector<Connection> connections;
  std::vector<std::string> names;
  std::vector<StartUp> start_up;
  std::uint32_t first_name = none;  ///< the last mark before the first connection
  std::uint32_t event_count = 0;
  std::vector<std::string> notes;
};

}  // namespace secdtd::capture
