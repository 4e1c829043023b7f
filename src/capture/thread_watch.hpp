#pragma once

#include <ctime>
#include <vector>

#include "harness/program.hpp"

namespace secdtd::capture {

/// What a program whose threads all sleep is waiting in.
enum class Wait : std::uint8_t {
  read,        ///< a read or accept that blocks
  poll,        ///< poll on some descriptors
  event_loop,  ///< epoll or select
  timer,       ///< no thread watches a socket, and one is in a timed sleep
  other,
};

constexpr bool watches_sockets(Wait wait) { return wait < Wait::timer; }

/// Follows all threads of all processes of one program, through /proc.
class ThreadWatch {
 public:
  struct ThreadUse {
    pid_t thread;
    Seconds cpu;
  };

  struct Usage {
    Seconds cpu{};
    Seconds queueing{};              ///< for a core, summed over the threads
    std::vector<ThreadUse> threads;  ///< those that ran and still live
  };

  explicit ThreadWatch(const harness::Program& program);

  /// Whether there was a moment at which no thread ran or was about to.
  bool is_asleep();
  [[nodiscard]] bool has_threads() const { return !threads_.empty(); }

  /// The kernel brings a running thread's time up to date only every few milliseconds.
  Seconds cpu_time();
  /// Since the last call.
  Usage take_usage();
  [[nodiscard]] Seconds taken_cpu_time() const { return taken_cpu_; }
  /// What the thread that ran last has spent in the kernel, in whole clock ticks.
  [[nodiscard]] Seconds system_time() const;

  /// Threads that run are left out.
  Wait wait();

 private:
  struct Process {
    pid_t id;
    clockid_t clock;
    Seconds cpu{};
    harness::Clock::time_point cpu_changed;
  };

  struct Thread {
    pid_t id;
    harness::Descriptor stat;
    harness::Descriptor schedule;
    harness::Descriptor call;
    Seconds cpu{};
    Seconds queueing{};
  };

  /// Returns whether there are any.
  bool find_new_threads(bool is_final);
  void move_to_front(std::size_t thread);

  const harness::Program& program_;
  harness::Descriptor load_;
  long newest_id_ = 0;
  bool must_search_ = true;
  std::vector<Process> processes_;
  std::vector<Thread> threads_;  ///< those that were active lately come first
  pid_t listener_ = 0;
  harness::Clock::time_point last_asleep_;
  Seconds ended_cpu_{};
  Seconds taken_cpu_{};
};

}  // namespace secdtd::capture
