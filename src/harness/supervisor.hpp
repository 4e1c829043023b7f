#pragma once

#include <atomic>
#include <memory>

#include "harness/interrupts.hpp"
#include "harness/program.hpp"

namespace secdtd::harness {

/// While a program computes, the two may be silent for this many time-outs. Past that it is taken to spin for ever.
inline constexpr int timeouts_while_computing = 10;

/// Runs two programs, and decides when their run is over and whether it broke. The caller carries their traffic, tells
/// of it with the `note_` functions, which any thread may call, and calls `finished` whenever `descriptor` is readable.
class Supervisor {
 public:
  /// Starts both. They hang once they have neither communicated nor computed for `timeout`.
  Supervisor(PerParty<Launch> launches, Seconds timeout, std::ostream& echo);

  /// Readable on output, on a program's end, and ten times a second.
  [[nodiscard]] int descriptor() const { return events_.get(); }

  /// Never waits, but to stop a program. True once both have ended, or one has and the other only waits for new
  /// connections. Throws RunError, with both stopped, on a crash, a hang, a run without a connection, or an interrupt.
  bool finished();

  /// `party` tried to connect to `port`. This goes into the error if no connection comes about.
  void note_attempt(Party party, std::uint16_t port) { tried_port_[party] = port; }
  void note_connection() {
    connected_ = true;
    note_traffic();
  }
  /// Bytes have moved, or are on their way.
  void note_traffic() { had_traffic_.store(true, std::memory_order_relaxed); }

  [[nodiscard]] Program& operator[](Party party) { return *programs_[party]; }

  /// For how long `party` has not computed.
  [[nodiscard]] Seconds idle_time(Party party) const { return Clock::now() - last_computing_[party]; }

  /// When the later program ended. Of a program that had to be stopped, only its command's own end counts.
  [[nodiscard]] Clock::time_point end() const;
  /// For the user: which program had to be stopped, and why.
  [[nodiscard]] const std::vector<std::string>& notes() const { return notes_; }

 private:
  void watch_progress(Clock::time_point now);
  void check_failures(Clock::time_point now);
  void stop_lingering(Clock::time_point now);
  void check_time(Clock::time_point now);
  [[noreturn]] void fail_hung();
  [[noreturn]] void fail_unconnected(const std::string& when);
  [[noreturn]] void fail(const std::string& message, const std::vector<Party>& culprits);
  [[nodiscard]] std::vector<Party> running() const;
  [[nodiscard]] Clock::time_point last_progress() const;

  InterruptGuard interrupts_;
  Seconds timeout_;
  std::ostream& echo_;
  Descriptor events_;
  Descriptor ticks_;
  PerParty<std::unique_ptr<Program>> programs_;
  PerParty<std::atomic<std::uint16_t>> tried_port_;
  std::atomic<bool> connected_ = false;
  std::atomic<bool> had_traffic_ = false;
  Clock::time_point last_traffic_ = Clock::now();
  Clock::time_point last_sample_ = last_traffic_;
  PerParty<Seconds> sampled_cpu_time_;
  PerParty<Clock::time_point> last_computing_{last_traffic_, last_traffic_};
  bool told_of_silence_ = false;
  std::vector<std::string> notes_;
};

}  // namespace secdtd::harness
