#pragma once

#include <utility>
#include <vector>

#include "capture/thread_watch.hpp"

// A program need not wait in a read. These two tell, from how it answers deliveries, when its sleep or its work is
// only waiting.
namespace secdtd::capture {

/// Tells a real sleep from a loop that sleeps and looks at its sockets in turn.
class SleepHabit {
 public:
  /// A first sleep is left to end. Only if another follows, with nothing read between, may the program be polling.
  [[nodiscard]] bool should_let_sleep(Wait wait) const { return wait == Wait::timer && naps_ == 0 && !polls(); }
  [[nodiscard]] bool polls() const { return period_.count() > 0; }
  [[nodiscard]] bool has_napped() const { return naps_ > 0; }

  void note_delivery() { quiet_naps_at_delivery_ = quiet_naps_; }
  /// The program woke by itself, after `slept`, and read. Returns whether that sleep was part of polling.
  bool was_polling(Seconds slept);
  void note_turn(bool by_itself, bool has_read, bool has_sent, Wait wait_after);

 private:
  std::size_t naps_ = 0;        ///< times that it woke and went back to sleep without reading
  std::size_t quiet_naps_ = 0;  ///< and without sending
  std::size_t quiet_naps_at_delivery_ = 0;
  Seconds period_{};
};

/// Tells work from a loop that tries its sockets, or a flag, without ever sleeping.
class SpinHabit {
 public:
  using Stretch = std::pair<Seconds, Seconds>;

  [[nodiscard]] bool spins() const { return spins_; }
  /// Whether to see what a program does with a delivery, when it has run since `quiet_since` with no traffic.
  [[nodiscard]] bool should_try(Seconds quiet_since, Seconds now) const;

  /// Asking a socket for news is mostly work for the kernel.
  void note_system_time(Seconds total, Seconds cpu_since_last, Seconds now);
  /// `has_reader`: another thread sleeps on a socket. Returns false if that makes the try pointless.
  bool note_delivery(Seconds quiet_since, Seconds now, bool has_reader);
  /// It read that delivery at about `now`, without having slept. Returns the stretches that were waiting after all.
  std::vector<Stretch> note_reading(Seconds now);
  void note_sending() { has_sent_ = true; }
  void note_sleep(Wait wait, bool had_traffic);

 private:
  [[nodiscard]] bool is_busy_in_kernel() const;

  bool spins_ = false;
  bool has_slept_ = false;  ///< on a socket, after some traffic
  bool has_sent_ = false;
  bool has_reader_ = false;
  Stretch tried_;
  std::vector<Stretch> suspects_;
  Seconds system_time_{};
  /// The latest stretch in which the system time kept rising.
  struct Streak {
    Seconds start{};
    Seconds cpu{};
    Seconds system_time{};
    Seconds cpu_since_rise{};
  } streak_;
};

}  // namespace secdtd::capture
