#pragma once

#include <map>

#include "capture/recording.hpp"
#include "capture/relay.hpp"

namespace secdtd::capture {

/// The messages for one party: those that we hold, and those that lie in its sockets.
class Mailbox {
 public:
  struct Delivery {
    std::uint32_t message;
    std::uint64_t from;  ///< positions in the stream
    std::uint64_t to;
    bool completes;  ///< else it is the message's first byte alone
    Seconds time;
    std::optional<std::size_t> event;  ///< the receive that was written down in advance
    bool was_seen_read = false;
  };

  Mailbox(Recording& recording, Relay& relay, Party owner) : recording_(recording), relay_(relay), owner_(owner) {}

  void post(std::uint32_t message);
  /// Whether none of it has been delivered.
  [[nodiscard]] bool is_held(std::uint32_t message) const;
  /// The oldest message whose connection has nothing unread, unless that is no matter; or `none`.
  std::uint32_t next(bool despite_unread, Seconds now);
  [[nodiscard]] std::uint32_t next_on(std::uint32_t connection) const;

  /// Returns false if the party cannot take the connection yet.
  bool open(std::uint32_t message, Seconds now);
  /// Delivers a message, or its rest. With `first_byte`, only that, if it has more and none has gone yet.
  Delivery& deliver(std::uint32_t message, bool first_byte, Seconds now);

  [[nodiscard]] bool has_unread(std::uint32_t connection) const;
  /// Whether something was delivered that the party will read at a time of its own.
  [[nodiscard]] bool awaits_reading() const;
  /// Reports each delivery once, when the party has begun to read it. Returns whether bytes are in transit.
  bool check(const std::function<void(const Delivery&)>& on_read);
  /// Reports each receive that was written down in advance and has not happened.
  void withdraw_unread(const std::function<void(std::size_t event)>& withdraw);

 private:
  struct Stream {
    std::deque<std::uint32_t> messages;
    bool first_byte_sent = false;
    Seconds not_before{};
  };

  void pop(std::uint32_t connection);

  Recording& recording_;
  Relay& relay_;
  Party owner_;
  std::map<std::uint32_t, Stream> streams_;  ///< by connection
  std::set<std::uint32_t> heads_;            ///< each stream's first message
  std::vector<Delivery> unread_;
};

}  // namespace secdtd::capture
