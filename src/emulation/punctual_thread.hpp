#pragma once

#include <poll.h>

#include <atomic>
#include <exception>
#include <functional>
#include <optional>
#include <thread>

#include "base/units.hpp"
#include "harness/descriptor.hpp"

namespace secdtd::emulation {

/// A thread that must wake on time although the programs keep every core busy. It repeats a step until it is stopped.
class PunctualThread {
 public:
  PunctualThread();
  PunctualThread(const PunctualThread&) = delete;
  PunctualThread& operator=(const PunctualThread&) = delete;
  ~PunctualThread() { stop(); }

  void start(std::function<void()> step);
  /// Ends its present or next sleep.
  void wake() const;
  /// Returns the CPU time that it used.
  Seconds stop();
  /// Throws what a step has thrown, if any has.
  void check() const;

  /// For a step: sleeps until one of `watched` is ready, `patience` is over, or the thread is woken. The first of
  /// `watched` is filled in here.
  void sleep(std::span<pollfd> watched, std::optional<Seconds> patience) const;

 private:
  harness::Descriptor alarm_;
  std::atomic<bool> stopping_ = false;
  std::atomic<bool> failed_ = false;
  std::exception_ptr failure_;
  Seconds cpu_time_{};
  std::thread thread_;
};

}  // namespace secdtd::emulation
