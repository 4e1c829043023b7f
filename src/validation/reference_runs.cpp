#include "validation/reference_runs.hpp"

#include <map>

#include "base/parse.hpp"
#include "base/presets.hpp"
#include "costmodel/bolt/operators.hpp"
#include "costmodel/sci/shared_operators.hpp"

namespace secdtd {

using sci::Batch;
using sci::Sign;

std::vector<CsvRow> reference_rows(std::string_view file) {
  return parse_csv(embedded_file(fmt::format("traces/reference/{}", file)));
}

Role role_of(const CsvRow& row) { return parse_enum<Role>(row.text("role"), row.where("role"), role_names); }

Parameters changed(Parameters parameters, const std::string& json) {
  parameters.apply(JsonValue::parse({"a reference run's settings", json}));
  return parameters;
}

bool is_shaped(const CsvRow& row) { return !row.text("bandwidth_mbps").empty(); }

sim::Network network_of(const CsvRow& row) {
  if (!is_shaped(row)) return {"loopback", Rate{40e9}, Seconds{50e-6}};
  return network_for({}, Rate{row.number("bandwidth_mbps") * 1e6}, Seconds{row.number("rtt_ms") / 1e3});
}

Seconds time_without_link(Predictor& predictor, const DropChoice& drop) {
  return predictor.predict(drop, no_link()).seconds();
}

sim::Stage operator_stage(const std::string& name, std::size_t tokens, std::size_t heads, std::size_t width,
                          const Machine& machine) {
  const std::map<std::string, std::pair<std::size_t, sci::Workers::Recipe>> recipes{
      {"gelu", {tokens * width, bolt::gelu}},
      {"tanh", {tokens * width, bolt::tanh}},
      {"layernorm", {tokens, [&](Batch rows) { bolt::layer_norm(rows, width); }}},
      {"rowmax", {heads * tokens, [&](Batch rows) { bolt::row_maximum(rows, width); }}},
      {"softmax",
       {heads * tokens,
        [&](Batch rows) {
          bolt::row_maximum(rows, width);
          bolt::exponentiate_and_normalise(rows, width);
        }}},
      {"bitonic_keys_only", {tokens, [](Batch keys) { bolt::sort_rows(keys, 0); }}},
      {"prune", {tokens, [&](Batch batch) {
                   bolt::widen_scores(batch);
                   bolt::sort_rows(batch, 0);
                   bolt::mark_dropped(batch);
                   bolt::sort_rows(batch, width);
                 }}}};
  const auto& [units, recipe] = recipes.at(name);
  return sci::Workers(load_framework("bolt").parameters, machine).shared(name, "", tokens, units, recipe);
}

sim::Stage operator_stage(const CsvRow& row, const Machine& machine) {
  Machine with_workers = machine;
  with_workers.workers = row.count("workers");
  return operator_stage(row.text("operator"), row.count("tokens"), row.count("heads"), row.count("width"),
                        with_workers);
}

sim::Stage primitive_stage(const CsvRow& row, const Machine& machine) {
  const auto bits = static_cast<int>(row.count("bits"));
  const auto extra = static_cast<int>(row.count("extra"));
  const std::string& name = row.text("primitive");
  const sci::Operand operand{bits, name.ends_with("_msb_known") ? Sign::known : Sign::unknown};
  const std::map<std::string, sci::Workers::Recipe> recipes{
      {"and", [](Batch batch) { batch.conjunction(); }},
      {"b2a", [&](Batch batch) { batch.bit_to_ring(bits); }},
      {"field_to_ring", [&](Batch batch) { bolt::field_to_ring(batch, bits); }},
      {"inv_sqrt", sci::inverse_square_root},
      {"lut", [&](Batch batch) { batch.lookup(extra, bits); }},
      {"millionaire", [&](Batch batch) { batch.millionaire(bits); }},
      {"msb", [&](Batch batch) { batch.top_bit(bits); }},
      {"msb_to_wrap", [&](Batch batch) { batch.wrap({bits}); }},
      {"mul_same_ring", [&](Batch batch) { batch.multiply(operand, operand, bits); }},
      {"mul_widen", [&](Batch batch) { batch.multiply(operand, operand, bits + extra); }},
      {"mux", [&](Batch batch) { batch.multiplex(bits); }},
      {"sign_extend", [&](Batch batch) { batch.extend(operand, bits + extra); }},
      {"truncate", [&](Batch batch) { batch.truncate(operand, extra); }},
      {"truncate_reduce", [&](Batch batch) { batch.truncate_and_reduce(bits, extra); }}};
  return sci::Workers(load_framework("bolt").parameters, machine)
      .alone(name, "", 0, row.count("batch"), recipes.at(name.substr(0, name.find("_msb_known"))));
}

sim::Cost cost_alone(const sim::Stage& stage, const sim::Network& network) {
  return sim::run_graph(sim::StageGraph::in_sequence({stage}), network, 1, {}).stages.front();
}

std::vector<LayerRun> reference_layer_runs() {
  std::vector<LayerRun> runs;
  for (const CsvRow& row : reference_rows("layer_stages.csv")) {
    const std::string label =
        fmt::format("{}, {} tokens{}, {}", row.text("framework"), row.text("tokens"),
                    row.text("drop") == "none" ? "" : " with word elimination", network_of(row).name);
    if (runs.empty() || runs.back().label != label) runs.push_back({label});
    runs.back().rows.push_back(row);
  }
  return runs;
}

Prediction predict_layer_run(const LayerRun& run, const Machine& machine) {
  const CsvRow& first = run.rows.front();
  System system = make_system(first.text("framework"), "bert-base", std::string(default_machine));
  system.model.layers = 1;
  system.machine = machine;
  const DropScheme scheme = first.text("drop") == "none" ? DropScheme::none : DropScheme::word_elimination;
  return Predictor(system).predict(with_own_settings(make_drop_plan(scheme, "1", first.count("tokens"), 1)),
                                   network_of(first));
}

std::optional<sim::Cost> cost_of_detail(const Prediction& prediction, std::string_view detail) {
  sim::Cost sum;
  bool found = false;
  for (const sim::StageCost& stage : prediction.run.stages) {
    if (stage.stage->detail != detail) continue;
    sum += stage.cost;
    found = true;
  }
  return found ? std::optional(sum) : std::nullopt;
}

}  // namespace secdtd
