#pragma once

#include "capture/lock_step.hpp"
#include "sim/simulator.hpp"
#include "trace/trace.hpp"

namespace secdtd::capture {

struct Capture {
  Trace trace;  ///< without a source
  std::size_t connections;
};

/// Records two unmodified programs. The trace names them, but holds neither their arguments nor their bytes.
/// Throws RunError.
Capture capture(const Request& request, std::ostream& echo);

/// A link that costs no time.
inline sim::Network free_link() { return {"free", Rate{1e14}}; }

}  // namespace secdtd::capture
