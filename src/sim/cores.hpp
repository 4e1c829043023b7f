#pragma once

#include <algorithm>
#include <bit>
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

/// The cores of several hosts, and which of them finishes a job next: a tournament tree, where the lower number wins a
/// tie.
class Hosts {
 public:
  Hosts(std::size_t hosts, std::size_t cores_each)
      : cores_(std::bit_ceil(hosts), Cores(cores_each)), winners_(2 * cores_.size()) {
    for (std::uint32_t host = 0; host < cores_.size(); ++host) winners_[cores_.size() + host] = host;
    for (std::size_t node = cores_.size() - 1; node > 0; --node) winners_[node] = winners_[2 * node];
  }

  void start(std::uint32_t host, std::uint32_t lane, Seconds work, std::uint32_t threads, Seconds now) {
    cores_[host].start(lane, work, threads, now);
    replay_matches(host);
  }

  [[nodiscard]] Seconds next_finish() const { return cores_[winners_[1]].next_finish(); }

  std::uint32_t finish() {
    const std::uint32_t host = winners_[1];
    const std::uint32_t lane = cores_[host].finish();
    replay_matches(host);
    return lane;
  }

 private:
  void replay_matches(std::uint32_t host) {
    for (std::size_t node = (cores_.size() + host) / 2; node > 0; node /= 2) {
      const std::uint32_t left = winners_[2 * node];
      const std::uint32_t right = winners_[2 * node + 1];
      winners_[node] = cores_[right].next_finish().count() < cores_[left].next_finish().count() ? right : left;
    }
  }

  std::vector<Cores> cores_;
  std::vector<std::uint32_t> winners_;
};

}  // namespace secdtd::sim
