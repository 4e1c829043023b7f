#include "emulation/lateness.hpp"

#include <algorithm>

namespace secdtd::emulation {
namespace {

/// For the mean, each way: 0.5 ms of the round trip, and 3%.
constexpr Seconds tolerated_lateness{250e-6};
constexpr double tolerated_share_of_rtt = 0.015;
/// A few late packets do not matter to a run that mostly computes.
constexpr double tolerated_share_behind = 0.02;

// A link that is too slow need not be late: TCP slows down to its pace. It shows in windows of time without rest.
constexpr Seconds window{20e-3};
constexpr double saturating_load = 0.85;
constexpr double tolerated_saturation = 0.1;

}  // namespace

Seconds Lateness::batch_time() const { return std::clamp(rtt_ / 4, Seconds{50e-6}, Seconds{200e-6}); }

void Lateness::note_delivery(Seconds due, Seconds time) {
  if (deliveries_++ == 0) first_delivery_ = due;
  total_ += time - due;
  worst_ = std::max(worst_, time - due);
  behind_ += std::max(Seconds{}, time - std::max(due, last_delivery_));
  last_delivery_ = time;
}

void Lateness::note_work(Seconds start, Seconds end) {
  if (start - window_start_ > window) {
    ++windows_;
    if (work_in_window_ > saturating_load * (start - window_start_)) ++saturated_windows_;
    window_start_ = start;
    work_in_window_ = {};
  }
  work_in_window_ += end - start;
}

Punctuality Lateness::verdict(Seconds cpu_time) const {
  Punctuality result{.worst_lateness = worst_, .overruns = overruns_, .cpu_time = cpu_time};
  if (deliveries_ > 0) result.mean_lateness = total_ / static_cast<double>(deliveries_);
  if (windows_ > 0) result.saturated_share = static_cast<double>(saturated_windows_) / static_cast<double>(windows_);
  const bool was_late = result.mean_lateness > tolerated_lateness + tolerated_share_of_rtt * rtt_ &&
                        behind_ > tolerated_share_behind * (last_delivery_ - first_delivery_);
  result.kept_up = !was_late && result.saturated_share <= tolerated_saturation && overruns_ == 0;
  return result;
}

}  // namespace secdtd::emulation
