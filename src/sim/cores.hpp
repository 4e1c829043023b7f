#pragma once

#include <algorithm>
#include <cstdint>

#include "sim/agenda.hpp"

namespace secdtd::sim {

/// One party's cores, shared evenly by the threads that have work.
class Cores {
 public:
  explicit Cores(std::size_t count) : count_(static_cast<double>(count)) {}

  void start(std::uint32_t lane, Seconds work, std::uint32_t threads, Seconds now) {
    service_ += slowdown_ == 1 ? now - updated_ : (now - updated_) / slowdown_;
    jobs_.add(service_ + (threads == 1 ? work : work / threads), {lane, threads});
    busy_threads_ += threads;
    reschedule(now);
  }

  [[nodiscard]] Seconds next_finish() const { return next_finish_; }

  /// Ends the job that is due at `next_finish()`, and returns its lane.
  std::uint32_t finish() {
    service_ = jobs_.next_due();
    const Job job = jobs_.take();
    busy_threads_ -= job.threads;
    reschedule(next_finish_);
    return job.lane;
  }

 private:
  struct Job {
    std::uint32_t lane;
    std::uint32_t threads;
  };

  void reschedule(Seconds now) {
    updated_ = now;
    slowdown_ = busy_threads_ <= count_ ? 1 : busy_threads_ / count_;
    next_finish_ = now + std::max(Seconds{}, jobs_.next_due() - service_) * slowdown_;
  }

  double count_;
  double busy_threads_ = 0;
  double slowdown_ = 1;
  /// The CPU time that a thread busy from the start would have had. Jobs fall due on this clock, so that a change
  /// in the load moves none of them.
  Seconds service_{};
  Seconds updated_{};
  Seconds next_finish_ = never;
  Agenda<Job> jobs_;
};

}  // namespace secdtd::sim
