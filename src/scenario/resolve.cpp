#include "scenario/resolve.hpp"

#include <algorithm>
#include <memory>
#include <utility>

#include "costmodel/drop_calls.hpp"

namespace secdtd {

ModelShape resolve_model(const ModelRequest& request) { return load_shape(request.source, request.changes); }

System resolve_system(const SystemRequest& request, ModelShape model, const Workload& workload) {
  System system{load_framework(request.framework), std::move(model)};
  system.machine = load_machine(request.machine, system.framework.family);
  if (request.threads > 0) system.machine.workers = request.threads;
  if (request.cores > 0) system.machine.cores = request.cores;
  system.machine.itemise = request.itemise;
  system.machine.native = request.native;
  if (system.framework.built_in != "native" && (request.native.ot || request.native.arithmetic == Arithmetic::exact)) {
    throw InputError("{} applies to --framework native, not to {}", request.native.ot ? "--ot" : "--exact",
                     system.framework.name);
  }
  system.overlap = request.overlap;
  system.workload = workload;
  RoundCounts rounds(request.seed);
  for (const std::string& file : request.drop_traces) rounds.add_recording(file);
  system.rounds = std::make_shared<const RoundCounts>(std::move(rounds));
  return system;
}

sim::Network resolve_network(const NetworkRequest& request, const Machine& machine) {
  sim::Network network = sim::load_network(request.source, machine.link, machine.duplex);
  network.bandwidth = request.bandwidth.value_or(network.bandwidth);
  network.rtt = request.rtt.value_or(network.rtt);
  if (request.bandwidth || request.rtt) network.name = "custom";
  network.jitter = request.jitter.value_or(network.jitter);
  network.tcp.congestion = request.congestion.value_or(network.tcp.congestion);
  network.loss = request.loss.value_or(network.loss);
  network.queue = request.queue.value_or(network.queue);
  const bool needs_tcp = request.congestion || request.loss || request.queue;
  network.link = request.link.value_or(needs_tcp ? sim::LinkModel::tcp : network.link);
  if (network.link == sim::LinkModel::ideal && (needs_tcp || network.loss > 0))
    throw InputError("--link: an ideal link has no loss, queue or congestion control; take --link tcp");
  network.duplex = request.duplex.value_or(network.duplex);
  network.seed = request.seed;
  return network;
}

DropChoice resolve_drop_settings(const DropRequest& request) {
  DropChoice drop{.settings = settings_of(request.scheme),
                  .fastest_selection = request.fastest_selection,
                  .names_scoring = request.score || request.mcn_exponent || request.mcn_epsilon,
                  .names_selection = request.select || request.rounds > 0,
                  .ends = request.ends};
  DropSettings& settings = drop.settings;
  settings.scoring = request.score.value_or(settings.scoring);
  settings.compact = request.compact.value_or(settings.compact);
  if (request.select) {
    settings.select.method = *request.select;
    settings.threshold.reset();
  }
  if (settings.threshold && settings.scoring != Scoring::attention) {
    throw InputError(
        "--score {}: CipherPrune's threshold is a share of the attention; add --select to keep a count instead",
        name_of(settings.scoring));
  }
  if (request.rounds > 0) {
    if (settings.threshold || settings.select.method != SelectMethod::omsel)
      throw InputError("--rounds does not apply where OMSel does not select");
    settings.select.fixed_rounds = request.rounds;
  }
  settings.mcn.exponent = request.mcn_exponent.value_or(settings.mcn.exponent);
  settings.mcn.epsilon = request.mcn_epsilon.value_or(settings.mcn.epsilon);
  return drop;
}

DropChoice resolve_drop(const DropRequest& request, std::size_t tokens, std::size_t layers) {
  DropChoice drop = resolve_drop_settings(request);
  drop.plan = make_drop_plan(request.scheme, request.layers, tokens, layers);
  return drop;
}

ResolvedScenario resolve(const ScenarioRequest& request) { return resolve(request, resolve_model(request.model)); }

ResolvedScenario resolve(const ScenarioRequest& request, ModelShape model) {
  const std::size_t tokens = request.tokens > 0 ? request.tokens : model.usual_tokens();
  System system = resolve_system(request.system, std::move(model), request.workload);
  check_workload(system, tokens);
  sim::Network network = resolve_network(request.network, system.machine);
  DropChoice drop = resolve_drop(request.drop, tokens, system.model.layers);
  return {std::move(system), std::move(network), std::move(drop)};
}

Provenance provenance_of(Predictor& predictor, const DropPlan& plan, const DropSchedule& schedule,
                         const sim::Network& network) {
  Provenance provenance = predictor.explain(plan, schedule);
  if (const std::optional<OtKind> ot = predictor.ot_for(plan.tokens(), network)) {
    const NativeChoices& asked = predictor.system().machine.native;
    provenance.assessment.notes.push_back(fmt::format("With {} arithmetic and {} OT{}.", name_of(asked.arithmetic),
                                                      name_of(*ot),
                                                      asked.ot ? "" : ", the faster kind on this network (--ot)"));
  }
  if (const auto note = predictor.jaggedness(plan.tokens(), network)) provenance.assessment.notes.push_back(*note);
  return provenance;
}

Simulation run_simulation(const ScenarioRequest& request, AlsoOverTcp also_over_tcp) {
  Simulation simulation{resolve(request)};
  const auto& [system, network, drop] = simulation.scenario;
  Predictor predictor(system);
  simulation.forecast = make_forecast(predictor, drop, network);
  simulation.provenance = provenance_of(predictor, drop.plan, simulation.forecast.schedule, network);
  if (also_over_tcp == AlsoOverTcp::yes) simulation.over_tcp = times_over_tcp(predictor, drop, network);
  if (drop.plan.scheme == DropScheme::cipherprune && !request.drop.compact &&
      drop.plan.tokens() <= most_swap_loop_tokens) {
    DropChoice released = drop;
    released.settings.compact = CompactMethod::swap_loop;
    const BoundedTime time = simulation.forecast.bar.around(predictor.predict(released, network).run.total);
    simulation.with_swap_loop = time;
    simulation.provenance.assessment.notes.push_back(fmt::format(
        "Compaction is batched here. With CipherPrune's released loop (--compact swap-loop) it all takes {}.",
        to_text(round_to_digits(time.seconds, time.digits()))));
  }
  return simulation;
}

OperatorForecast forecast_operator(const System& system, const OperatorRequest& request, const sim::Network& network) {
  Predictor predictor(system);
  OperatorForecast forecast{price_operator(predictor, request, network)};
  const Reach reach = reach_of(system, forecast.assessment);
  forecast.bar = error_bar_for(system, reach, network);
  forecast.over_tcp = times_over_tcp(network, [&](const sim::Network& over_tcp) {
    return std::pair{price_operator(predictor, request, over_tcp).cost, error_bar_for(system, reach, over_tcp)};
  });
  return forecast;
}

void merge_notes(std::vector<std::string>& notes, const std::vector<std::string>& more) {
  for (const std::string& note : more) {
    if (std::find(notes.begin(), notes.end(), note) == notes.end()) notes.push_back(note);
  }
}

}  // namespace secdtd
