#pragma once

#include <algorithm>
#include <memory>

#include "protocols/net/transport.hpp"
#include "sim/dialogue.hpp"

namespace secdtd {

/// Whether another frame of the same message follows.
enum class More : bool { no, yes };

/// One party's end of the connection. It counts payload bytes and flights, and logs each message with the CPU time
/// that its thread spent before and during it. Create and use it in one thread.
class Channel {
 public:
  Channel(Party self, std::unique_ptr<Transport> transport);

  [[nodiscard]] Party self() const { return self_; }

  void send(Payload payload, More more = More::no);
  Payload receive(std::size_t words);
  /// Both parties send at once: one flight.
  Payload exchange(Payload payload, std::size_t words_expected);

  /// So far. `flights` is the longest causal chain that has reached this party.
  [[nodiscard]] const Traffic& traffic() const { return traffic_; }

  /// The longest causal chain that this party has sent or received the end of.
  [[nodiscard]] std::uint64_t longest_chain() const { return std::max(traffic_.flights, deepest_sent_); }

  struct Counts {
    Traffic traffic;
    std::uint64_t deepest_sent;
  };
  [[nodiscard]] Counts counts() const { return {traffic_, deepest_sent_}; }
  /// Counts on from an earlier point. Both parties do this at once, with no message under way.
  void rewind(const Counts& earlier) {
    traffic_ = earlier.traffic;
    deepest_sent_ = earlier.deepest_sent;
  }

  /// The messages since the last call, and then the CPU time since the last of them.
  sim::Script take_log();

 private:
  void log_frame(sim::Step::Kind kind, Bytes size, bool ends_message);
  Seconds cpu_since_last_asked();

  Party self_;
  std::unique_ptr<Transport> transport_;
  Traffic traffic_;
  std::uint64_t deepest_sent_ = 0;
  sim::Script log_;
  bool message_open_ = false;
  Seconds cpu_{};
};

}  // namespace secdtd
