#include "trace/trace.hpp"

#include "base/presets.hpp"

namespace secdtd {

namespace {

/// In a recording of ours, a compute step ends each call.
std::vector<sim::Mark> marks_of(const MeasuredStage& stage) {
  PerParty<std::vector<std::size_t>> starts{{0}, {0}};
  for (const Party party : both_parties) {
    for (std::size_t i = 0; i + 1 < stage.steps[party].size(); ++i) {
      if (stage.steps[party][i].kind == sim::Step::Kind::compute) starts[party].push_back(i + 1);
    }
    if (starts[party].size() != stage.calls.size()) return {};
  }
  std::vector<sim::Mark> marks;
  for (std::size_t i = 0; i < stage.calls.size(); ++i)
    marks.push_back({to_text(stage.calls[i].call), "as recorded", {starts.server[i], starts.client[i]}});
  return marks;
}

}  // namespace

sim::Stage stage_of(const CapturedStage& stage) {
  sim::Stage result{stage.name};
  for (const PerParty<sim::Script>& scripts : stage.workers)
    result.workers.push_back({std::make_shared<const sim::Dialogue>(scripts)});
  return result;
}

Trace load_trace(const std::string& preset_or_path, std::string_view flag) {
  return read_trace(preset_or_file("traces", preset_or_path, flag, largest_trace));
}

Replay replay_of(const Trace& trace) {
  std::vector<sim::Stage> setup;
  std::vector<sim::Stage> online;
  for (const MeasuredStage& stage : trace.stages) {
    const sim::Worker worker{std::make_shared<const sim::Dialogue>(stage.steps, marks_of(stage))};
    (stage.label.name == setup_stage ? setup : online)
        .push_back({stage.label.name, "", stage.label.tokens, {worker}, stage.label.layer});
  }
  for (const CapturedStage& stage : trace.captured) (stage.is_setup ? setup : online).push_back(stage_of(stage));
  const auto workload = [](std::vector<sim::Stage> stages) {
    return sim::Workload{{std::make_shared<const sim::StageGraph>(sim::StageGraph::in_sequence(std::move(stages)))}};
  };
  return {workload(std::move(setup)), workload(std::move(online))};
}

}  // namespace secdtd
