#include "validation/measured_spu_runs.hpp"

#include <algorithm>
#include <cmath>

#include "costmodel/bumblebee/prices.hpp"
#include "validation/least_squares.hpp"
#include "validation/reference_runs.hpp"
#include "validation/spu_calibration.hpp"

namespace secdtd {
namespace {

sim::Network loopback() { return {"loopback", Rate{40e9}, Seconds{50e-6}}; }

/// The machine at the speed that it had during the row's runs.
Machine during(const CsvRow& row, const Machine& machine) {
  SpuKernelTimes kernels;
  for (std::size_t kernel = 0; kernel < kernels.size(); ++kernel)
    kernels.at(kernel) = Seconds{row.number(spu_kernel_names.at(kernel)) / 1e3};
  return with_spu_kernels(machine, kernels);
}

double bytes_of(const CsvRow& row) { return row.number("bytes_to_server") + row.number("bytes_to_client"); }

Stages stages_of(const CsvRow& row, const CostModel& model) {
  const std::string& name = row.text("case");
  const std::size_t elements = row.count("rows") * row.count("columns");
  if (name == "truncate" || name == "compare") {
    const bool compares = name == "compare";
    const Call call{compares ? Primitive::compare : Primitive::truncate, elements, 64, compares ? 1 : 64 - 18};
    return {model.price(stage_of({name}, call))};
  }
  Operator op = operator_named(name == "causal_softmax" ? "softmax" : name);
  op.batch = row.count("batch");
  op.rows = row.count("rows");
  op.inner = row.count("inner");
  op.columns = row.count("columns");
  const std::array jobs{Job{.op = op}};
  return model.price(Site(jobs, 0));
}

struct Figures {
  double bytes;
  sim::Cost cost;
};

/// A short run has whole refills of silent OT, where the model charges shares. So they are added as they fell.
class OperatorRuns {
 public:
  OperatorRuns() {
    framework_.parameters.apply(JsonValue::parse({"no refills", R"({"ot_refill_correlations": 1000000000000000})"}));
  }

  [[nodiscard]] Figures modelled(const CsvRow& row, const Machine& reference) const {
    const Machine machine = during(row, reference);
    const auto graph = sim::StageGraph::in_sequence(stages_of(row, *make_cost_model(framework_, {}, machine)));
    sim::Cost cost;
    for (const sim::Cost& stage : sim::run_graph(graph, loopback(), 1, {}).stages) cost += stage;
    const double refills = row.number("refills");
    const Seconds stall = refills * machine.unit_time("cheetah_ot", "refill");
    cost += {{stall}, {}, {stall, stall}};
    const Bytes refill = bumblebee::OtPrices(framework_.parameters, machine, bumblebee::Build::stock).refill_size;
    return {cost.traffic.total().real() + refills * refill.real(), cost};
  }

  const std::vector<CsvRow> rows = reference_rows("spu_operators.csv");

 private:
  Framework framework_ = load_framework("spu");
};

CheckGroups check_operators(const Machine& machine) {
  CheckGroup bytes{"spu's operators, bytes", "B", 0.1, 13};
  CheckGroup times{"spu's operators, time", "s", 10, 30};
  const OperatorRuns runs;
  for (const CsvRow& row : runs.rows) {
    const Figures model = runs.modelled(row, machine);
    const std::string label = fmt::format("{} {}x{}x{}x{}", row.text("case"), row.text("batch"), row.text("rows"),
                                          row.text("inner"), row.text("columns"));
    bytes.checks.push_back({label, model.bytes, bytes_of(row), Role::derived});
    times.checks.push_back(time_check(label, model.cost, loopback(), Seconds{row.number("seconds")}, Role::fitted));
  }
  return {bytes, times};
}

/// The layer alone, as `simulate` prices it.
sim::Cost cost_of_block(const CsvRow& row, const Machine& machine) {
  System system = make_system("spu", "bert-base", std::string(default_machine));
  system.machine = machine;
  if (row.text("exact_products") == "yes")
    system.framework.parameters.apply(JsonValue::parse({"a run's settings", R"({"exact_products": true})"}));
  ModelShape& model = system.model;
  model = {row.text("case"), 1, row.count("hidden"), row.count("heads"), row.count("ffn")};
  model.attention.key_value_heads = row.count("key_value_heads");
  model.activation = operator_named(row.text("activation")).activation;
  if (row.text("case") == "llama") {
    model.norm = {.kind = NormKind::rms, .place = NormPlace::before};
    model.attention.causal = true;
    model.attention.positions = PositionKind::rotary;
    model.gated = true;
  }
  const Prediction prediction = Predictor(system).predict(row.count("tokens"), DropSchedule(1), loopback());
  sim::Cost cost;
  for (const sim::StageCost& stage : prediction.run.stages) {
    if (stage.layer == 1) cost += stage.cost;
  }
  return cost;
}

CheckGroups check_blocks(const Machine& machine) {
  CheckGroup bytes{"spu's whole blocks, bytes", "B", 0.5, 1};
  CheckGroup calibrated{"spu's whole blocks, time as calibrated meanwhile", "s", 10, 20};
  CheckGroup uncalibrated{"spu's whole blocks, time on the default profile", "s", 20, 60};
  for (const CsvRow& row : reference_rows("spu_blocks.csv")) {
    const std::string label =
        fmt::format("{}, {} tokens, hidden {}, {}, {} run{}", row.text("case"), row.text("tokens"), row.text("hidden"),
                    row.text("activation"), row.count("runs"), row.count("runs") == 1 ? "" : "s");
    const sim::Cost cost = cost_of_block(row, machine);
    bytes.checks.push_back({label, cost.traffic.total().real(), bytes_of(row), Role::predicted});
    const Seconds wall{row.number("seconds")};
    uncalibrated.checks.push_back(time_check(label, cost, loopback(), wall, Role::predicted));
    calibrated.checks.push_back(
        time_check(label, cost_of_block(row, during(row, machine)), loopback(), wall, Role::predicted));
  }
  for (Check& check : calibrated.checks) check.machine = "calibrated";
  return {bytes, calibrated, uncalibrated};
}

void set_mean_kernels(Machine& machine, const std::vector<CsvRow>& rows) {
  for (auto& [kernel, time] : machine.libraries.at(spu_kernel_library).times) {
    double weighted = 0;
    double seconds = 0;
    for (const CsvRow& row : rows) {
      const double length = row.number("seconds") * row.number("runs");
      weighted += row.number(kernel) / 1e3 * length;
      seconds += length;
    }
    time = Seconds{weighted / seconds};
  }
}

}  // namespace

CheckGroups check_measured_spu_runs(const Machine& machine) {
  CheckGroups all = check_operators(machine);
  for (CheckGroup& group : check_blocks(machine)) all.push_back(std::move(group));
  return all;
}

// Wall times decide. Each party's CPU time, which lacks the waiting, tells the units apart, and where even that cannot,
// a weak pull keeps them in the proportions of BumbleBee's.
Machine fit_spu_units(Machine machine) {
  constexpr double cpu_weight = 0.3;
  constexpr double pull = 0.05;
  constexpr double seconds_for_full_weight = 10;
  const OperatorRuns runs;
  set_mean_kernels(machine, runs.rows);
  std::vector<Seconds*> units;
  Numbers start;
  for (const auto& [library, relative] : {std::pair{"cheetah_ot", "spu_ot"}, std::pair{"cheetah_he", "spu_he"}}) {
    for (auto& [unit, time] : machine.libraries.at(library).times) {
      // Set-up is timed directly.
      if (unit == "start" || unit == "make_keys") continue;
      units.push_back(&time);
      // BumbleBee has no unit for rescaling, which takes about the transforms of a decryption.
      start.push_back(machine.unit_time(relative, unit == "rescale" ? "decrypt" : unit).count());
    }
  }
  // Two more unknowns: the CPU's share of a unit's time, and this machine's slowdown against BumbleBee's units.
  start.insert(start.end(), {1, 1});
  const auto residuals = [&](const Numbers& values) {
    Numbers logs;
    for (std::size_t unit = 0; unit < units.size(); ++unit) {
      *units[unit] = Seconds{values[unit]};
      logs.push_back(pull * std::log(values[unit] / start[unit] / values.back()));
    }
    for (const CsvRow& row : runs.rows) {
      const Figures model = runs.modelled(row, machine);
      const double weight =
          std::sqrt(std::min(1.0, row.number("seconds") * row.number("runs") / seconds_for_full_weight));
      logs.push_back(weight * std::log(model.cost.time.total().count() / row.number("seconds")));
      for (const Party party : both_parties) {
        const double cpu = row.number(fmt::format("{}_s", name_of(party)));
        logs.push_back(weight * cpu_weight * std::log(model.cost.cpu[party].count() * values[units.size()] / cpu));
      }
    }
    return logs;
  };
  residuals(fit_positive(residuals, start));
  return machine;
}

}  // namespace secdtd
