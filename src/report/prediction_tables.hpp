#pragma once

#include "costmodel/predictor.hpp"
#include "report/table.hpp"

namespace secdtd {

/// `seconds`, the traffic, and the time's three parts.
Record fields_of(const sim::Cost& cost);

/// The totals that `simulate` and a row of `sweep` share.
Record totals_of(const Prediction& prediction);

Record fields_of(const sim::Network& network);

struct NamedCost {
  std::string name;
  sim::Cost cost;
};

/// Summed over the layers, in the order in which a layer runs them.
std::vector<NamedCost> costs_by_stage(const sim::WorkloadCost& run);

struct LayerCost {
  std::string name;
  std::string tokens;  ///< "128", or "128 to 64"
  sim::Cost cost;
  Seconds baseline{};
};

/// The input and the head together come first.
std::vector<LayerCost> costs_by_layer(const Prediction& prediction);

/// Every stage of every layer.
Table stage_list(const sim::WorkloadCost& run);

/// These two show the run beside its baseline, if they differ, and end in a total.
Table by_stage(const Prediction& prediction);
Table by_layer(const Prediction& prediction);

/// The answer in a sentence: the time, the speed-up and the bottleneck.
std::string summary_of(const Prediction& prediction);

Table drop_table(const Provenance& provenance);

bool has_drop(const Prediction& prediction);

}  // namespace secdtd
