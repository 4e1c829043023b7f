#pragma once

#include <algorithm>
#include <atomic>

#include "base/units.hpp"
#include "harness/descriptor.hpp"

namespace secdtd::emulation {

/// A link's clock, and what its thread tells the others while it runs.
class LinkProgress {
 public:
  using TimePoint = harness::Clock::time_point;

  [[nodiscard]] Seconds now() const { return time_of(harness::Clock::now()); }
  [[nodiscard]] Seconds time_of(TimePoint point) const { return point - origin_; }
  [[nodiscard]] TimePoint time_at(Seconds time) const {
    return origin_ + std::chrono::duration_cast<harness::Clock::duration>(time);
  }

  void note_busy_until(Seconds time) { busy_until_ = std::max(busy_until_.load(), time.count()); }
  /// Until then, something that the programs have sent is under way.
  [[nodiscard]] TimePoint busy_until() const { return time_at(Seconds{busy_until_}); }

  void note_traffic(const Traffic& total) {
    to_server_ = total.to_server.count;
    to_client_ = total.to_client.count;
  }
  [[nodiscard]] Traffic traffic() const { return {{to_server_}, {to_client_}}; }

 private:
  TimePoint origin_ = harness::Clock::now();
  std::atomic<double> busy_until_ = 0;
  std::atomic<std::uint64_t> to_server_ = 0;
  std::atomic<std::uint64_t> to_client_ = 0;
};

}  // namespace secdtd::emulation
