#pragma once

#include <algorithm>
#include <array>
#include <string_view>

#include "trace/trace.hpp"

namespace secdtd {

/// In the order of sim::Step::Kind.
inline constexpr std::array<std::string_view, 7> step_kind_names{"compute", "send",  "receive", "fork",
                                                                 "join",    "pause", "connect"};

/// Only our own parties' recordings list calls. All their sends are buffered, so the file need not say it of each.
inline void set_implied_buffering(std::vector<MeasuredStage>& stages, bool buffered) {
  if (std::all_of(stages.begin(), stages.end(), [](const MeasuredStage& stage) { return stage.calls.empty(); })) return;
  for (MeasuredStage& stage : stages) {
    for (const Party party : both_parties) {
      for (sim::Step& step : stage.steps[party]) step.buffered = buffered && step.kind == sim::Step::Kind::send;
    }
  }
}

}  // namespace secdtd
