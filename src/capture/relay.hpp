#pragma once

#include <deque>
#include <functional>
#include <set>

#include "base/party.hpp"
#include "capture/byte_queue.hpp"
#include "harness/interceptor.hpp"

namespace secdtd::capture {

/// Stands in every connection between the parties. It takes what they send, and passes on only what is released.
class Relay {
 public:
  struct Arrival {
    std::uint32_t connection;
    std::uint32_t bytes;  ///< 0 for the end of the stream
    std::uint32_t packets;
  };

  /// How far a party is with one stream. The end of the stream counts as a byte.
  struct Progress {
    std::uint64_t read;
    bool in_transit;  ///< it has read all that it has, and more that was released is on its way
  };

  /// What is held beyond `most_memory` goes to a file.
  explicit Relay(std::size_t most_memory);

  /// Readable when a socket has news, which `update` takes.
  [[nodiscard]] int descriptor() const { return events_.get(); }
  void update();

  std::uint32_t add(harness::Intercepted connection);
  [[nodiscard]] std::size_t connections() const { return links_.size(); }

  /// Takes some of what `sender` has sent, until so many of its bytes are held. Returns whether there was any.
  bool take_from(Party sender, std::uint64_t most_held, const std::function<void(const Arrival&)>& on_arrival);
  [[nodiscard]] bool has_more_from(Party sender) const { return !readable_[sender].empty(); }
  [[nodiscard]] std::uint64_t held_from(Party sender) const { return held_from_[sender]; }

  /// Connects to the party that listens. If it no longer does, the connection is broken off. False if its queue of
  /// connections is full.
  bool open(std::uint32_t connection, Party listener);
  /// Both return the stream's position after what they release.
  std::uint64_t release(std::uint32_t connection, Party receiver, std::uint64_t bytes);
  std::uint64_t release_end(std::uint32_t connection, Party receiver);
  /// Drops all that is held or will come for a party that has ended.
  void give_up_on(Party receiver);
  [[nodiscard]] bool can_reach(std::uint32_t connection, Party receiver) const {
    return !links_[connection].ends[receiver].is_gone;
  }

  /// Nothing if the party has closed its socket.
  [[nodiscard]] std::optional<Progress> progress(std::uint32_t connection, Party receiver) const;
  /// Whether the party has written bytes that have not reached us.
  [[nodiscard]] bool is_sending(std::uint32_t connection, Party sender) const;
  /// Whether the party has set TCP_NODELAY, or that cannot be found out.
  [[nodiscard]] bool sends_at_once(std::uint32_t connection, Party sender, std::span<const pid_t> processes) const;

 private:
  /// Our socket towards one party.
  struct End {
    harness::Descriptor socket;
    harness::Address ours;
    harness::Address theirs;
    ByteQueue outgoing;
    std::uint64_t released = 0;
    std::uint64_t written = 0;
    std::uint64_t wasted = 0;  ///< what the party sent after the other had gone
    std::uint32_t packets_seen = 0;
    bool end_released = false;
    bool end_written = false;
    bool has_finished = false;  ///< the party will send no more
    bool is_gone = false;       ///< and here it takes no more
  };

  struct Link {
    PerParty<End> ends;
    harness::Address target;
  };

  void attach(std::uint32_t connection, Party party, harness::Descriptor socket);
  /// Nothing once the socket is empty.
  std::optional<Arrival> read_once(std::uint32_t connection, Party sender);
  void write(std::uint32_t connection, Party receiver);
  void drop_outgoing(std::uint32_t connection, Party receiver);
  void close_if_done(std::uint32_t connection);
  [[nodiscard]] std::optional<harness::SocketState> their_socket(std::uint32_t connection, Party party) const;

  BlockStore store_;
  harness::SocketTable table_;
  harness::Descriptor events_;
  std::deque<Link> links_;
  PerParty<std::set<std::uint32_t>> readable_;
  PerParty<std::uint64_t> held_from_;
  PerParty<bool> given_up_;
};

}  // namespace secdtd::capture
