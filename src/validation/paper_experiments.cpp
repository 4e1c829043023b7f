#include "validation/paper_experiments.hpp"

#include <algorithm>
#include <bit>
#include <cmath>
#include <map>

#include "base/csv.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"
#include "validation/reference_runs.hpp"

namespace secdtd {
namespace {

constexpr int most_inferred_drops = 4;
/// A further drop must bring the speed-up nearer by this much: half the error on MRPC, whose plan is known.
constexpr double price_of_a_drop = 0.02;

System paper_system(const std::string& framework, std::size_t layers) {
  System system = make_system(framework, "bert-base", paper_machine);
  system.model.layers = layers;
  return system;
}

std::string layers_of(unsigned mask) {
  std::vector<std::string> layers;
  for (; mask != 0; mask &= mask - 1) layers.push_back(std::to_string(std::countr_zero(mask) + 1));
  return join(layers, ",");
}

void fill_in_times(Experiment& each, PaperSetup& setup) {
  Predictor& predictor = setup.predictor();
  const DropChoice drop = with_own_settings(
      make_drop_plan(DropScheme::secdtd, each.drop_layers, each.tokens, predictor.system().model.layers));
  each.link = setup.network(each.network);
  const Prediction prediction = predictor.predict(drop, each.link);
  each.baseline = prediction.baseline_seconds();
  each.time = prediction.seconds();
  each.baseline_cost = prediction.baseline.total;

  const Prediction without_link = predictor.predict(drop, no_link());
  each.baseline_cpu = without_link.baseline_seconds();
  each.pencil_speedup = pencil_time(each.baseline_cost, each.link, each.baseline_cpu) /
                        pencil_time(prediction.run.total, each.link, without_link.seconds());
  sim::Network without_delay = each.link;
  without_delay.rtt = {};
  each.speedup_without_delay = predictor.predict(drop, without_delay).speedup();
}

/// Fills in the plan and our times. A task's row for BOLT on the LAN comes first.
void predict_all(std::vector<Experiment>& experiments, bool mrpc_is_given) {
  std::map<std::string, PaperSetup> setups;
  std::map<std::string, std::string> layers_by_task;
  for (Experiment& each : experiments) {
    PaperSetup& setup = setups.try_emplace(each.framework, each.framework).first->second;
    each.layers_inferred = !(mrpc_is_given && each.task == "mrpc");
    if (!layers_by_task.contains(each.task)) {
      require(each.framework == "bolt" && each.network == "lan", "layers are inferred from BOLT on the LAN");
      layers_by_task[each.task] = each.layers_inferred
                                      ? infer_drop_layers(setup, each.tokens, each.paper_baseline / each.paper_time)
                                      : mrpc_layers;
    }
    each.drop_layers = layers_by_task[each.task];
    fill_in_times(each, setup);
  }
}

}  // namespace

std::vector<CsvRow> paper_rows(std::string_view file) {
  return parse_csv(embedded_file(fmt::format("traces/paper/{}", file)));
}

PaperSetup::PaperSetup(const std::string& framework, std::size_t layers)
    : predictor_(paper_system(framework, layers)) {}

sim::Network PaperSetup::network(const std::string& name) const {
  const Machine& machine = predictor_.system().machine;
  return sim::load_network(name, machine.link, machine.duplex);
}

Prediction PaperSetup::predict(const DropChoice& drop, const std::string& network_name) {
  return predictor_.predict(drop, network(network_name));
}

Prediction PaperSetup::predict(DropScheme scheme, std::string_view drop_layers, std::size_t tokens,
                               const std::string& network_name) {
  return predict(with_own_settings(make_drop_plan(scheme, drop_layers, tokens, predictor_.system().model.layers)),
                 network_name);
}

std::string infer_drop_layers(PaperSetup& bolt, std::size_t tokens, double speedup) {
  constexpr std::size_t layers = 12;
  // A plan's time is the sum of its layers', so a few predictions price all plans.
  std::map<std::pair<std::size_t, bool>, Seconds> layer_times;
  Seconds baseline{};
  Seconds outside_layers{};
  for (std::size_t length = tokens; length >= tokens >> most_inferred_drops; length /= 2) {
    const Prediction prediction = bolt.predict(DropScheme::secdtd, "2", length, "lan");
    for (const sim::StageCost& stage : prediction.run.stages) {
      if (stage.layer == 1 || stage.layer == 2) layer_times[{length, stage.layer == 2}] += stage.cost.time.total();
      if (stage.layer == 0 && length == tokens) outside_layers += stage.cost.time.total();
    }
    if (length == tokens) baseline = prediction.baseline_seconds();
  }

  unsigned best = 0;
  double best_distance = std::numeric_limits<double>::infinity();
  for (unsigned mask = 1; mask < 1U << layers; ++mask) {
    if (std::popcount(mask) > most_inferred_drops) continue;
    Seconds time = outside_layers;
    for (std::size_t layer = 0, length = tokens; layer < layers; ++layer) {
      const bool drops = ((mask >> layer) & 1) == 1;
      time += layer_times.at({length, drops});
      if (drops) length /= 2;
    }
    const double distance = std::abs(baseline / time / speedup - 1) + price_of_a_drop * std::popcount(mask);
    if (distance < best_distance) best = mask;
    best_distance = std::min(best_distance, distance);
  }
  return layers_of(best);
}

std::vector<Experiment> end_to_end_experiments() {
  std::vector<Experiment> experiments;
  for (const CsvRow& row : paper_rows("end_to_end.csv")) {
    experiments.push_back({.framework = row.text("framework"),
                           .task = row.text("task"),
                           .tokens = row.count("tokens"),
                           .network = row.text("network"),
                           .paper_baseline = Seconds{row.number("baseline_seconds")},
                           .paper_time = Seconds{row.number("secdtd_seconds")}});
  }
  predict_all(experiments, true);
  return experiments;
}

std::vector<Experiment> fine_tuned_experiments() {
  std::vector<Experiment> experiments;
  for (const CsvRow& tuned : paper_rows("fine_tuned.csv")) {
    for (const CsvRow& row : paper_rows("end_to_end.csv")) {
      if (row.text("framework") != "bolt" || row.text("task") != tuned.text("task")) continue;
      experiments.push_back({.framework = "bolt",
                             .task = row.text("task"),
                             .tokens = row.count("tokens"),
                             .network = row.text("network"),
                             .paper_baseline = Seconds{row.number("baseline_seconds")},
                             .paper_time = Seconds{tuned.number(row.text("network") + "_seconds")}});
    }
  }
  predict_all(experiments, false);
  return experiments;
}

Role Experiment::role() const {
  // The variant of BumbleBee was chosen among several with its speed-ups in view, and MRPC's set `price_of_a_drop`.
  if (framework != "bolt" || task == "mrpc") return Role::seen;
  return network == "lan" ? Role::fitted : Role::predicted;
}

Check Experiment::baseline_check() const {
  Check check = time_check(fmt::format("{}, {} tokens, {}", framework, tokens, network), baseline_cost, link,
                           paper_baseline, Role::fitted, baseline_cpu);
  check.framework = framework;
  return check;
}

std::vector<Check> speedup_checks(const std::vector<Experiment>& experiments, const std::string& framework) {
  std::vector<Check> checks;
  for (const Experiment& each : experiments) {
    if (each.framework != framework) continue;
    Check& check = checks.emplace_back(fmt::format("{}, {}, {}", framework, each.task, each.network),
                                       each.baseline / each.time, each.paper_speedup(), each.role());
    check.pencil = each.pencil_speedup;
    check.network = each.link;
    check.framework = framework;
  }
  return checks;
}

std::string against_simpler_rules(const std::vector<Experiment>& experiments, const std::string& framework) {
  std::map<std::string, double> on_lan;
  CheckGroup ours{};
  CheckGroup copied{};
  CheckGroup without_delay{};
  for (const Experiment& each : experiments) {
    if (each.framework != framework) continue;
    if (each.network == "lan") on_lan[each.task] = each.paper_speedup();
    if (each.role() != Role::predicted) continue;
    const auto add = [&](CheckGroup& group, double speedup) {
      group.checks.emplace_back(each.task, speedup, each.paper_speedup(), Role::predicted);
    };
    add(ours, each.baseline / each.time);
    add(copied, on_lan.at(each.task));
    add(without_delay, each.speedup_without_delay);
  }
  if (ours.checks.empty()) return "";
  const auto errors = [](const CheckGroup& group) {
    const auto low =
        std::count_if(group.checks.begin(), group.checks.end(), [](const Check& check) { return check.error() < 0; });
    return fmt::format("{:.1f}% in the median and {:.1f}% at worst ({} low)", group.median_error(), group.worst_error(),
                       low);
  };
  return fmt::format(
      "The {} held-out speed-ups are off by {}. Copying the paper's speed-up on the LAN is off by {}. "
      "If flights took no time, we would be off by {}.",
      ours.checks.size(), errors(ours), errors(copied), errors(without_delay));
}

}  // namespace secdtd
