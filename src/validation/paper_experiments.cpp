#include "validation/paper_experiments.hpp"

#include <bit>
#include <cmath>
#include <map>

#include "base/csv.hpp"
#include "base/presets.hpp"
#include "base/text.hpp"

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
    const Prediction prediction = setup.predict(DropScheme::secdtd, each.drop_layers, each.tokens, each.network);
    each.baseline = prediction.baseline_seconds();
    each.time = prediction.seconds();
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

CheckGroup speedup_checks(const std::vector<Experiment>& experiments, std::string name) {
  // The worst are CoLA's on the slow links, where the paper shows far less latency than BOLT's flights imply.
  CheckGroup group{std::move(name), "x", 12, 25};
  for (const Experiment& each : experiments) {
    group.checks.push_back({fmt::format("{}, {}, {}", each.framework, each.task, each.network),
                            each.baseline / each.time, each.paper_baseline / each.paper_time, each.role()});
  }
  return group;
}

}  // namespace secdtd
