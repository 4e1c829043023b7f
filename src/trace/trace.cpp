#include "trace/trace.hpp"

#include "base/presets.hpp"

namespace secdtd {

Trace load_trace(const std::string& preset_or_path, std::string_view flag) {
  return read_trace(preset_or_file("traces", preset_or_path, flag, largest_trace));
}

Replay replay_of(const Trace& trace) {
  std::vector<sim::Stage> setup;
  std::vector<sim::Stage> online;
  for (const MeasuredStage& stage : trace.stages) {
    const sim::Worker worker{std::make_shared<const sim::Dialogue>(stage.steps)};
    (stage.label.name == setup_stage ? setup : online)
        .push_back({stage.label.name, "", stage.label.tokens, {worker}, stage.label.layer});
  }
  const auto workload = [](std::vector<sim::Stage> stages) {
    return sim::Workload{{std::make_shared<const sim::StageGraph>(sim::StageGraph::in_sequence(std::move(stages)))}};
  };
  return {workload(std::move(setup)), workload(std::move(online))};
}

}  // namespace secdtd
