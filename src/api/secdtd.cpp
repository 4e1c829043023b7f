#include "secdtd/secdtd.hpp"

#include <utility>

#include "scenario/resolve.hpp"

namespace secdtd {
namespace {

Totals totals_of(const sim::Cost& cost) {
  return {cost.time.total().count(), cost.traffic.to_server.count, cost.traffic.to_client.count, cost.traffic.flights};
}

FlagValues values_of(const Scenario& scenario, const LinkSettings& link) {
  FlagValues::Texts given{{"--framework", scenario.framework},
                          {"--model", scenario.model},
                          {"--network", scenario.network},
                          {"--drop", scenario.drop},
                          {"--machine", scenario.machine}};
  const auto add_text = [&](const char* flag, const std::string& text) {
    if (!text.empty()) given[flag] = text;
  };
  const auto add_count = [&](const char* flag, std::size_t count, std::size_t unset) {
    if (count != unset) given[flag] = std::to_string(count);
  };
  add_text("--bandwidth", scenario.bandwidth);
  add_text("--rtt", scenario.rtt);
  add_text("--drop-layers", scenario.drop_layers);
  add_count("--tokens", scenario.tokens, Scenario{}.tokens);
  add_count("--threads", scenario.threads, 0);
  add_count("--cores", scenario.cores, 0);
  add_count("--new-tokens", scenario.new_tokens, 0);
  add_text("--kv-cache", scenario.kv_cache);
  add_count("--batch", scenario.batch, 0);
  add_text("--activation", scenario.activation);
  add_text("--norm", scenario.norm);
  add_text("--assume-family", scenario.assume_family);
  add_text("--link", link.link);
  add_text("--congestion", link.congestion);
  add_text("--loss", link.loss);
  add_text("--queue", link.queue);
  add_text("--duplex", link.duplex);
  add_text("--jitter", link.jitter);
  return FlagValues(std::move(given), {}, Spelling::keyword);
}

Result result_of(const Simulation& simulation) {
  const Forecast& prediction = simulation.forecast;
  const Assessment& assessment = simulation.provenance.assessment;
  Result result{totals_of(prediction.run.total),
                totals_of(prediction.setup),
                prediction.baseline_seconds().count(),
                prediction.speedup(),
                std::string(prediction.run.total.time.bottleneck()),
                std::string(name_of(assessment.basis)),
                assessment.notes};
  for (const sim::StageCost& stage : prediction.run.stages) {
    const bool is_decoding = result.stages.size() >= prediction.prefill_stages;
    result.stages.push_back({stage.layer, stage.stage->name, stage.stage->tokens, totals_of(stage.cost), is_decoding});
  }
  if (const auto times = prediction.token_times()) {
    result.first_token_seconds = times->first.seconds.count();
    result.seconds_per_token = times->later.seconds.count();
  }
  result.prefill = totals_of(prediction.prefill);
  result.decoding = totals_of(prediction.decoding);
  result.dealer_bytes = prediction.run.total.dealer.count;
  for (const OperatorStanding& each : assessment.operators) {
    result.operators.push_back(
        {each.name, std::string(name_of(each.standing.basis)), std::string(name_of(each.standing.origin))});
  }
  return result;
}

Estimate estimate_of(const Simulation& simulation) {
  const Forecast& forecast = simulation.forecast;
  Estimate estimate{result_of(simulation)};
  const auto set = [](const BoundedTime& time, double& low, double& high) {
    low = time.low.count();
    high = time.high.count();
  };
  set(forecast.time(), estimate.seconds_low, estimate.seconds_high);
  set(forecast.baseline_time(), estimate.baseline_seconds_low, estimate.baseline_seconds_high);
  set(forecast.setup_time(), estimate.setup_seconds_low, estimate.setup_seconds_high);
  if (const auto times = forecast.token_times()) {
    set(times->first, estimate.first_token_seconds_low, estimate.first_token_seconds_high);
    set(times->later, estimate.seconds_per_token_low, estimate.seconds_per_token_high);
  }
  estimate.error_bar_source = forecast.bar.source();
  return estimate;
}

}  // namespace

Result simulate(const Scenario& scenario) { return estimate(scenario); }

Estimate estimate(const Scenario& scenario, const LinkSettings& link) {
  try {
    return estimate_of(run_simulation(parse_scenario(values_of(scenario, link)), AlsoOverTcp::no));
  } catch (const InputError& error) {
    throw std::invalid_argument(error.what());
  }
}

std::string version() { return SECDTD_VERSION; }

}  // namespace secdtd
