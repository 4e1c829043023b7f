#pragma once

#include "capture/recording.hpp"
#include "trace/trace.hpp"

namespace secdtd::capture {

/// Condenses a recording into stages that replay on any network. Those of the start-up come first.
std::vector<CapturedStage> stages_of(const Recording& recording);

}  // namespace secdtd::capture
