#include "secdtd/secdtd.hpp"

#include "base/parse.hpp"
#include "costmodel/predictor.hpp"

namespace secdtd {
namespace {

Totals totals_of(const sim::Cost& cost) {
  return {cost.time.total().count(), cost.traffic.to_server.count, cost.traffic.to_client.count, cost.traffic.flights};
}

Result predict(const Scenario& scenario) {
  System system = make_system(scenario.framework, scenario.model, scenario.machine);
  if (scenario.threads > 0)
    system.machine.workers = parse_count(std::to_string(scenario.threads), "threads", 1, most_workers);
  sim::Network network = sim::load_network(scenario.network, system.machine.link, system.machine.duplex);
  if (!scenario.bandwidth.empty()) network.bandwidth = parse_rate(scenario.bandwidth, "bandwidth");
  if (!scenario.rtt.empty()) network.rtt = parse_duration(scenario.rtt, "rtt");
  const DropChoice drop = with_own_settings(
      make_drop_plan(parse_enum<DropScheme>(scenario.drop, "drop", drop_scheme_names), scenario.drop_layers,
                     parse_count(std::to_string(scenario.tokens), "tokens", 1, most_tokens), system.model.layers));
  Predictor predictor(system);
  const Prediction prediction = predictor.predict(drop, network);
  const Assessment assessment = predictor.explain(drop.plan, prediction.schedule).assessment;
  Result result{totals_of(prediction.run.total),
                totals_of(prediction.setup),
                prediction.baseline_seconds().count(),
                prediction.speedup(),
                std::string(prediction.run.total.time.bottleneck()),
                std::string(name_of(assessment.basis)),
                assessment.notes};
  for (const sim::StageCost& stage : prediction.run.stages)
    result.stages.push_back({stage.layer, stage.stage->name, stage.stage->tokens, totals_of(stage.cost)});
  return result;
}

}  // namespace

Result simulate(const Scenario& scenario) {
  try {
    return predict(scenario);
  } catch (const InputError& error) {
    throw std::invalid_argument(error.what());
  }
}

std::string version() { return SECDTD_VERSION; }

}  // namespace secdtd
