#pragma once

#include <cstdint>
#include <string>
#include <vector>

#include "base/units.hpp"

namespace secdtd::sim {

/// The most connections of one worker. Messages keep their order within each.
inline constexpr std::size_t most_channels = 65'535;

/// One thing that a party does. CPU work `before` comes first; work `during` is streamed with the message.
struct Step {
  enum class Kind : std::uint8_t { compute, send, receive, fork, join, pause, connect };

  Kind kind = Kind::compute;
  /// send: the programs queue messages in memory of their own, so that a full socket buffer holds neither up.
  bool buffered : 1 = false;
  /// send: TCP's own signal, such as the end of a stream. It takes a delay, but is no flight.
  bool control : 1 = false;
  std::uint16_t channel = 0;
  /// compute: the threads that share the work evenly.
  std::uint16_t threads = 1;
  /// send: the size of each write to the socket, if they are small; else 0. TCP's window counts packets, full or not.
  std::uint16_t write_bytes = 0;
  /// fork: the next so many steps are the second lane; the first lane goes on after them, up to its join.
  std::uint32_t side_steps = 0;
  /// send and receive: set by Dialogue, the same on both ends.
  std::uint32_t message = 0;
  Bytes bytes;
  Seconds before{};
  Seconds during{};
};

using Script = std::vector<Step>;

inline Step compute(Seconds work, std::uint32_t threads = 1) {
  return {.threads = static_cast<std::uint16_t>(threads), .before = work};
}

inline Step send(Bytes bytes, Seconds before = {}, Seconds during = {}, std::uint16_t channel = 0) {
  return {.kind = Step::Kind::send, .channel = channel, .bytes = bytes, .before = before, .during = during};
}

inline Step receive(Bytes bytes, Seconds before = {}, Seconds during = {}, std::uint16_t channel = 0) {
  return {.kind = Step::Kind::receive, .channel = channel, .bytes = bytes, .before = before, .during = during};
}

inline Step fork(std::uint32_t side_steps, Seconds before = {}) {
  return {.kind = Step::Kind::fork, .side_steps = side_steps, .before = before};
}

inline Step join() { return {.kind = Step::Kind::join}; }

/// Time that passes without a core, as in a sleep or a wait for the disk.
inline Step pause(Seconds time) { return {.kind = Step::Kind::pause, .before = time}; }

/// The round trip of TCP's handshake, which is no flight.
inline Step connect(Seconds before = {}) { return {.kind = Step::Kind::connect, .before = before}; }

/// Where a piece of a dialogue begins, for readers who ask what a stage is made of.
struct Mark {
  std::string label;
  std::string formula;
  PerParty<std::size_t> first_step;
};

/// The two parties' scripts for one piece of work, with every send paired to its receive.
class Dialogue {
 public:
  /// Throws InputError if sends and receives do not pair up, or forks and joins do not.
  explicit Dialogue(PerParty<Script> scripts, std::vector<Mark> marks = {});

  [[nodiscard]] const Script& script(Party party) const { return scripts_[party]; }
  [[nodiscard]] const std::vector<Mark>& marks() const { return marks_; }
  [[nodiscard]] std::uint32_t messages() const { return messages_; }
  /// One more than the highest channel.
  [[nodiscard]] std::uint32_t channels() const { return channels_; }
  [[nodiscard]] Bytes sent_by(Party party) const { return sent_[party]; }
  [[nodiscard]] Seconds work_of(Party party) const { return work_[party]; }

 private:
  void pair_messages(Party sender);

  PerParty<Script> scripts_;
  std::vector<Mark> marks_;
  std::uint32_t messages_ = 0;
  std::uint32_t channels_ = 0;
  PerParty<Bytes> sent_;
  PerParty<Seconds> work_;
};

}  // namespace secdtd::sim
