#pragma once

#include "base/csv.hpp"
#include "costmodel/predictor.hpp"
#include "validation/check.hpp"

// The measurements of the real BOLT and Iron in traces/reference/, and the model's counterpart of each.
namespace secdtd {

std::vector<CsvRow> reference_rows(std::string_view file);
/// From the column `role`.
Role role_of(const CsvRow& row);
/// With the settings of a reference run, which are a JSON object.
Parameters changed(Parameters parameters, const std::string& json);

/// The row's link; loopback is taken as 40 Gbps and 50 us.
sim::Network network_of(const CsvRow& row);
bool is_shaped(const CsvRow& row);

/// A link that costs nothing. The time on it is the pencil formula's CPU time where work runs on several cores.
inline sim::Network no_link() { return {"no link", Rate{1e18}}; }
Seconds time_without_link(Predictor& predictor, const DropChoice& drop);

/// The model's stage for a row of operators.csv, or of primitives.csv.
sim::Stage operator_stage(const CsvRow& row, const Machine& machine);
sim::Stage operator_stage(const std::string& name, std::size_t tokens, std::size_t heads, std::size_t width,
                          const Machine& machine);
sim::Stage primitive_stage(const CsvRow& row, const Machine& machine);

sim::Cost cost_alone(const sim::Stage& stage, const sim::Network& network);

/// One run in layer_stages.csv.
struct LayerRun {
  std::string label;
  std::vector<CsvRow> rows;
};

std::vector<LayerRun> reference_layer_runs();

Prediction predict_layer_run(const LayerRun& run, const Machine& machine);

/// The sum of the predicted stages that make up the measured one.
std::optional<sim::Cost> cost_of_detail(const Prediction& prediction, std::string_view detail);

}  // namespace secdtd
