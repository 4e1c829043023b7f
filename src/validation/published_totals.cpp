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
  CheckGroup bytes{"BOLT's paper, bytes", "B", 0.5, 1.2};
  CheckGroup times{"BOLT's paper, time", "s", 4, 13};
  for (const CsvRow& row : reference_rows("bolt_paper.csv")) {
    Predictor predictor(make_system(row.text("framework"), "bert-base", "bolt-paper"));
    const DropScheme scheme = row.text("drop") == "none" ? DropScheme::none : DropScheme::word_elimination;
    const DropChoice drop = with_own_settings(make_drop_plan(scheme, "1", 128, 12));
    const sim::Network network = network_for(predictor.system().machine, Rate{200e6}, Seconds{0.04});
    const Prediction prediction = predictor.predict(drop, network);
    const std::string label = fmt::format("{}, drop {}", row.text("framework"), row.text("drop"));
    bytes.checks.push_back(
        {label, prediction.run.total.traffic.total().real(), row.number("gib") * 0x1p30, Role::seen});
    times.checks.push_back(time_check(label + ", 200 Mbps / 40 ms", prediction.run.total, network,
                                      Seconds{row.number("wan_s")}, Role::seen, time_without_link(predictor, drop)));
    if (!row.text("he_s").empty())
      times.checks.push_back({label + ", HE stages", he_time(prediction).count(), row.number("he_s"), Role::fitted});
  }
  return {bytes, times};
}

CheckGroups check_secdtd_paper() {
  const std::vector<Experiment> experiments = end_to_end_experiments();
  CheckGroup baselines{"SecDTD's paper, baseline times", "s", 2, 6};
  std::set<std::string> seen;
  for (const Experiment& each : experiments) {
    if (seen.insert(each.baseline_check().label).second) baselines.checks.push_back(each.baseline_check());
  }
  const auto speedups = [](CheckGroup group, const std::vector<Experiment>& all, const std::string& framework) {
    group.checks = speedup_checks(all, framework);
    group.remark = against_simpler_rules(all, framework);
    return group;
  };
  return {
      baselines, speedups({"SecDTD's paper, BOLT's speed-ups", "x", 11, 22}, experiments, "bolt"),
      speedups({"SecDTD's paper, BOLT's speed-ups after fine-tuning", "x", 14, 26}, fine_tuned_experiments(), "bolt"),
      speedups({"SecDTD's paper, BumbleBee's speed-ups", "x", 3, 10}, experiments, "bumblebee")};
}

}  // namespace secdtd
