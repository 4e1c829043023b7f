#pragma once

#include <optional>
#include <string>
#include <vector>

#include "costmodel/operator_price.hpp"
#include "scenario/forecast.hpp"
#include "scenario/request.hpp"

// From a request to what a Predictor takes, and on to a result. These functions read presets and files, and throw
// InputError for a request that cannot be met.
namespace secdtd {

ModelShape resolve_model(const ModelRequest& request);
System resolve_system(const SystemRequest& request, ModelShape model, const Workload& workload = {});
/// The machine has the default link and duplex.
sim::Network resolve_network(const NetworkRequest& request, const Machine& machine);
/// The scheme's own settings, with what the request replaces. Sets no plan.
DropChoice resolve_drop_settings(const DropRequest& request);
DropChoice resolve_drop(const DropRequest& request, std::size_t tokens, std::size_t layers);

struct ResolvedScenario {
  System system;
  sim::Network network;
  DropChoice drop;
};

ResolvedScenario resolve(const ScenarioRequest& request);
/// For a model that is at hand, such as a checkpoint's, in place of the request's.
ResolvedScenario resolve(const ScenarioRequest& request, ModelShape model);

/// With every note on a run, also the one that takes predictions at nearby lengths.
Provenance provenance_of(Predictor& predictor, const DropPlan& plan, const DropSchedule& schedule,
                         const sim::Network& network);

struct Simulation {
  ResolvedScenario scenario;
  Forecast forecast;
  Provenance provenance;
  std::optional<BoundedTime>
      with_swap_loop;  ///< CipherPrune's time with its released compaction, if none was asked for
  std::vector<TcpTime> over_tcp;
};

/// Whether a run on an ideal link is also predicted over TCP, which takes two more replays.
enum class AlsoOverTcp : bool { no, yes };

Simulation run_simulation(const ScenarioRequest& request, AlsoOverTcp also_over_tcp = AlsoOverTcp::yes);

struct OperatorForecast : OperatorPrice {
  ErrorBar bar;
  std::vector<TcpTime> over_tcp;
};

OperatorForecast forecast_operator(const System& system, const OperatorRequest& request, const sim::Network& network);

/// Appends those of `more` that `notes` does not have yet.
void merge_notes(std::vector<std::string>& notes, const std::vector<std::string>& more);

}  // namespace secdtd
