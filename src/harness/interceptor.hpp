#pragma once

#include <functional>
#include <set>

#include "harness/call_filter.hpp"
#include "harness/sockets.hpp"
#include "harness/supervisor.hpp"

namespace secdtd::harness {

/// A TCP connection that one party made to a port of the other, and that has ended up with us.
struct Intercepted {
  Party from;
  Descriptor socket;  ///< our end, which does not block
  Address target;     ///< the other party listens there, and knows nothing until we `connect_to` it
  pid_t thread;
  bool blocking;            ///< the thread waited for the handshake
  Clock::time_point since;  ///< when it asked
};

/// Diverts the TCP connections between two programs on this machine to us, and leaves all their others alone.
/// A connection to a port that is not open yet waits for the other party to open it, so no client needs to retry.
class Interceptor {
 public:
  /// If there is a `before_output`, a program waits for it before each write to stdout or stderr.
  explicit Interceptor(std::function<void(Party)> before_output = {});

  /// For `Launch::before_exec`.
  [[nodiscard]] std::function<void()> hook(Party party) const;

  /// Readable when `serve` has something to do.
  [[nodiscard]] int descriptor() const { return events_.get(); }
  /// Answers the programs' calls without waiting, and tells the supervisor of attempts and connections.
  std::vector<Intercepted> serve(Supervisor& supervisor);
  /// How many calls of this party have been answered. While one waits for that, its thread seems asleep.
  [[nodiscard]] std::uint64_t answers_to(Party party) const { return answers_[party]; }

  /// For the user: the traffic that we saw signs of, and do not carry.
  [[nodiscard]] std::vector<std::string> notes() const { return {notes_.begin(), notes_.end()}; }

 private:
  struct Attempt {
    Party from;
    HeldCall call;
    Address target;
    Clock::time_point since;
  };

  void take(Party party, const HeldCall& call, Supervisor& supervisor);
  /// Returns false while it has to wait.
  bool settle(const Attempt& attempt, Supervisor& supervisor, std::vector<Intercepted>& made);
  [[nodiscard]] bool may_yet_listen(const Attempt& attempt, Supervisor& supervisor) const;
  std::optional<Intercepted> divert(const Attempt& attempt);
  void note(std::string text);

  std::function<void(Party)> before_output_;
  PerParty<CallFilter> filters_;
  SocketTable table_;
  Descriptor events_;
  Descriptor retries_;
  std::vector<Attempt> waiting_;
  PerParty<std::set<std::uint64_t>> listeners_;  ///< inodes
  std::set<std::uint64_t> diverted_;             ///< inodes
  PerParty<std::optional<Clock::time_point>> on_network_since_;
  Clock::time_point last_listen_;
  PerParty<std::set<std::string>> unix_names_;
  PerParty<std::uint64_t> answers_;
  std::set<std::string> notes_;
};

}  // namespace secdtd::harness
