#pragma once

#include "emulation/link_report.hpp"

namespace secdtd::emulation {

/// Measures whether the link keeps up with its schedule.
class Lateness {
 public:
  explicit Lateness(Seconds rtt) : rtt_(rtt) {}

  /// How long a packet may be held past its time, so that it is delivered along with those behind it.
  [[nodiscard]] Seconds batch_time() const;

  void note_delivery(Seconds due, Seconds time);
  /// The link worked from `start` to `end` without sleeping.
  void note_work(Seconds start, Seconds end);
  void note_overruns(std::uint64_t packets) { overruns_ += packets; }

  [[nodiscard]] Punctuality verdict(Seconds cpu_time) const;

 private:
  Seconds rtt_;
  std::uint64_t deliveries_ = 0;
  Seconds total_{};
  Seconds worst_{};
  Seconds first_delivery_{};
  Seconds last_delivery_{};
  Seconds behind_{};  ///< in which any packet was overdue
  std::uint64_t overruns_ = 0;
  Seconds window_start_{};
  Seconds work_in_window_{};
  std::uint64_t windows_ = 0;
  std::uint64_t saturated_windows_ = 0;
};

}  // namespace secdtd::emulation
