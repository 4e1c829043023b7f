#pragma once

#include <iosfwd>
#include <optional>

#include "capture/recording.hpp"
#include "harness/marks.hpp"

namespace secdtd::capture {

struct Request {
  PerParty<std::string> commands;
  std::optional<harness::Marks> marks;
  Seconds timeout;
};

/// Runs two programs, handing their traffic over one slice at a time, and only when the receiver has nothing left to
/// do. What it then sends, it could not have sent sooner. Their output goes to `echo`. Throws RunError.
Recording run_in_lock_step(const Request& request, std::ostream& echo);

}  // namespace secdtd::capture
