#pragma once

#include <map>
#include <optional>

#include "report/bounds.hpp"
#include "report/table.hpp"
#include "scenario/resolve.hpp"

namespace secdtd {

/// `seconds`, the traffic, and the time's three parts.
Record fields_of(const sim::Cost& cost, const ErrorBar& bar);
/// The same, and then `seconds_low` and `seconds_high`.
Record bounded_fields_of(const sim::Cost& cost, const ErrorBar& bar);

/// The totals that `simulate` and a row of `sweep` share, and apart from them their bounds.
Record totals_of(const Forecast& forecast);
Record total_bounds_of(const Forecast& forecast);

Record fields_of(const sim::Network& network);
/// `congestion`, `loss` and `queue_bytes`, which are empty on an ideal link.
Record tcp_fields_of(const sim::Network& network);
Record fields_of(const Workload& workload);
/// `first_token_seconds` and `seconds_per_token`, or no field.
Record fields_of(const std::optional<TokenTimes>& times);
/// The same for a table in which only some rows generate: the others have these columns empty.
Record token_time_columns(const std::optional<TokenTimes>& times);

/// Whether a generation has steps after the pass over its prompt.
inline bool has_decoding(const Prediction& prediction) { return prediction.new_tokens > 1; }
/// "prefill" or "decoding", for the run's stage at `index`.
std::string_view phase_of(const Prediction& prediction, std::size_t index);

struct NamedCost {
  std::string name;
  sim::Cost cost;
};

/// Summed over the layers, in the order in which a layer runs them. A replay's are in the order of their first start.
std::vector<NamedCost> costs_by_stage(const Prediction& prediction);
/// The same without the drop, by name.
std::map<std::string, sim::Cost> baseline_by_stage(const Prediction& prediction);

struct LayerCost {
  std::string name;
  std::string tokens;  ///< "128", or "128 to 64"
  sim::Cost cost;
  sim::Cost baseline;
  sim::TimeSplit prefill;
};

/// The input and the head together come first. The tokens are those of the pass over the input.
std::vector<LayerCost> costs_by_layer(const Prediction& prediction);

/// Every stage of every layer, with its phase in a generation. A stage of decoding is summed over all steps.
Table stage_list(const Forecast& forecast);

/// Prefill, all decoding steps, and their mean. The forecast has decoding.
Table phase_table(const Forecast& forecast);

/// These two show the run beside its baseline, if they differ, and end in a total.
Table by_stage(const Forecast& forecast);
Table by_layer(const Forecast& forecast);

/// The answer in a sentence: the time, the speed-up and the bottleneck.
std::string summary_of(const Forecast& forecast);

/// Each operator's basis and origin.
Table operator_table(const Assessment& assessment);
/// Those that are not both released and fitted, in a line: "rmsnorm, silu (composed, extrapolated)". Empty if none is.
std::string doubtful_operators(const Assessment& assessment);

Table drop_table(const Provenance& provenance);

bool has_drop(const Prediction& prediction);

}  // namespace secdtd
