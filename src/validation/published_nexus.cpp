#include "costmodel/nexus/circuits.hpp"
#include "validation/reference_runs.hpp"
#include "validation/validate.hpp"

namespace secdtd {
namespace {

Seconds nexus_test_time(const CsvRow& row, const Parameters& on_gpu, const Machine& machine) {
  const std::size_t levels = row.count("levels");
  const nexus::Ckks ckks(
      changed(on_gpu, fmt::format(R"({{"he_degree": {}, "levels": {}}})", row.count("degree"), levels)), machine);
  const nexus::Circuits circuits(on_gpu, nexus::Ckks(on_gpu, machine).usable_levels());
  const std::string& name = row.text("quantity");
  if (name == "bootstrap") return ckks.bootstrap(row.count("size"));
  if (name == "gelu") return ckks.evaluation(circuits.gelu(), levels);
  return ckks.evaluation(
      name == "softmax" ? circuits.softmax(row.count("size")) : circuits.layer_norm(row.count("size")), levels);
}

}  // namespace

CheckGroups check_nexus() {
  CheckGroup bytes{"NEXUS's paper, bytes", "B", 10, 10};
  CheckGroup flights{"NEXUS's paper, flights", "flights", 0, 0};
  CheckGroup tests = unvalidated_group("NEXUS's tests on a GPU, time", "s", "second-hand, and one of four is fitted");
  CheckGroup times =
      unvalidated_group("NEXUS's paper, time", "s", "we know neither its hardware nor its whole circuit");
  System on_cpu = make_system("nexus", "bert-base", std::string(default_machine));
  on_cpu.machine.cores = on_cpu.machine.workers = 32;
  System on_gpu = on_cpu;
  on_gpu.framework.parameters = changed(on_cpu.framework.parameters, R"({"gpus": 1})");
  const sim::Network network{"", Rate{3e9}};
  const DropChoice none = with_own_settings(plan_without_drop(128, on_cpu.model.layers));
  for (const CsvRow& row : reference_rows("nexus.csv")) {
    const std::string& name = row.text("quantity");
    const double value = row.number("value");
    if (!row.text("degree").empty()) {
      const Seconds time = nexus_test_time(row, on_gpu.framework.parameters, on_gpu.machine);
      tests.checks.emplace_back(name, time.count(), value, role_of(row));
      continue;
    }
    Predictor predictor(name == "gpu_seconds" ? on_gpu : on_cpu);
    const sim::Cost total = predictor.predict(none, network).run.total;
    if (name == "bytes") {
      bytes.checks.emplace_back(name, total.traffic.total().real(), value, role_of(row));
    } else if (name == "flights") {
      flights.checks.emplace_back(name, static_cast<double>(total.traffic.flights), value, role_of(row));
    } else {
      times.checks.push_back(
          time_check(name, total, network, Seconds{value}, role_of(row), time_without_link(predictor, none)));
    }
  }
  return {tests, bytes, flights, times};
}

}  // namespace secdtd
