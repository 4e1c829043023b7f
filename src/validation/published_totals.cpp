#include <set>

#include "validation/paper_experiments.hpp"
#include "validation/reference_runs.hpp"
#include "validation/validate.hpp"

namespace secdtd {
namespace {

Seconds he_time(const Prediction& prediction) {
  const std::set<std::string> names{"project_qk", "project_v", "qk", "av", "attn_out", "ffn_up", "ffn_down"};
  Seconds time{};
  for (const sim::StageCost& stage : prediction.run.stages) {
    if (names.contains(stage.stage->name)) time += stage.cost.time.total();
  }
  return time;
}

}  // namespace

CheckGroups check_bolt_paper() {
  CheckGroup bytes{"BOLT's paper, bytes", "B", 2, 2};
  CheckGroup times{"BOLT's paper, time", "s", 10, 20};
  for (const CsvRow& row : reference_rows("bolt_paper.csv")) {
    Predictor predictor(make_system(row.text("framework"), "bert-base", "bolt-paper"));
    const DropScheme scheme = row.text("drop") == "none" ? DropScheme::none : DropScheme::word_elimination;
    const Prediction prediction =
        predictor.predict(with_own_settings(make_drop_plan(scheme, "1", 128, 12)),
                          network_for(predictor.system().machine, Rate{200e6}, Seconds{0.04}));
    const std::string label = fmt::format("{}, drop {}", row.text("framework"), row.text("drop"));
    bytes.checks.push_back(
        {label, prediction.run.total.traffic.total().real(), row.number("gib") * 0x1p30, Role::seen});
    times.checks.push_back(
        {label + ", 200 Mbps / 40 ms", prediction.seconds().count(), row.number("wan_s"), Role::seen});
    if (!row.text("he_s").empty())
      times.checks.push_back({label + ", HE stages", he_time(prediction).count(), row.number("he_s"), Role::fitted});
  }
  return {bytes, times};
}

CheckGroups check_secdtd_paper() {
  const std::vector<Experiment> experiments = end_to_end_experiments();
  CheckGroup baselines{"SecDTD's paper, baseline times", "s", 5, 15};
  std::set<std::string> seen;
  for (const Experiment& each : experiments) {
    const std::string label = fmt::format("{}, {} tokens, {}", each.framework, each.tokens, each.network);
    if (seen.insert(label).second)
      baselines.checks.push_back({label, each.baseline.count(), each.paper_baseline.count(), Role::fitted});
  }
  return {baselines, speedup_checks(experiments, "SecDTD's paper, speed-ups"),
          speedup_checks(fine_tuned_experiments(), "SecDTD's paper, speed-ups after fine-tuning")};
}

}  // namespace secdtd
