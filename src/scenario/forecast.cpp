#include "scenario/forecast.hpp"

#include <algorithm>

namespace secdtd {

Reach reach_of(const System& system, const Assessment& assessment) {
  const Framework& framework = system.framework;
  Reach reach = assessment.basis == Basis::extrapolated ? Reach::extrapolated : Reach::checked;
  if (framework.is_altered) return Reach::users_own;
  for (const OperatorStanding& each : assessment.operators) {
    const Origin origin = each.standing.origin;
    if (origin >= Origin::file && !framework.is_preset()) return Reach::users_own;
    // A drop's counts are those of our real protocols.
    const bool is_drop = each.name == "score" || each.name == "select" || each.name == "compact";
    if (origin == Origin::quoted || (origin == Origin::composed && !is_drop)) reach = Reach::composed;
  }
  return reach;
}

ErrorBar error_bar_for(const System& system, Reach reach, const sim::Network& network) {
  return error_bar_for(
      {system.framework.family, system.machine.name, reach, link_rule_of(network), condition_of(network)},
      system.machine.cores);
}

std::optional<TokenTimes> Forecast::token_times() const {
  if (new_tokens == 0) return std::nullopt;
  const BoundedTime first = bar.around(prefill);
  return TokenTimes{first, new_tokens > 1 ? bar.around(decoding) / static_cast<double>(new_tokens - 1) : first};
}

Reach baseline_reach(const Predictor& predictor, std::size_t tokens) {
  const System& system = predictor.system();
  return reach_of(system, predictor.assess(plan_without_drop(tokens, system.model.layers)));
}

Forecast make_forecast(Predictor& predictor, const DropChoice& drop, const sim::Network& network) {
  const System& system = predictor.system();
  Forecast forecast{predictor.predict(drop, network)};
  forecast.baseline_bar = error_bar_for(system, baseline_reach(predictor, drop.plan.tokens()), network);
  forecast.bar = error_bar_for(system, reach_of(system, predictor.assess(drop.plan, forecast.schedule)), network);
  return forecast;
}

std::vector<TcpTime> times_over_tcp(const sim::Network& network,
                                    const std::function<std::pair<sim::Cost, ErrorBar>(const sim::Network&)>& predict) {
  if (network.link != sim::LinkModel::ideal) return {};
  std::vector<TcpTime> times;
  sim::Network over_tcp = network;
  over_tcp.link = sim::LinkModel::tcp;
  for (const sim::Congestion congestion : {sim::Congestion::cubic, sim::Congestion::bbr}) {
    over_tcp.tcp.congestion = congestion;
    const auto [cost, bar] = predict(over_tcp);
    times.push_back({congestion, cost.time, bar.around(cost)});
  }
  return times;
}

std::vector<TcpTime> times_over_tcp(Predictor& predictor, const DropChoice& drop, const sim::Network& network) {
  return times_over_tcp(network, [&](const sim::Network& over_tcp) {
    const System& system = predictor.system();
    const Prediction prediction = predictor.predict(drop, over_tcp);
    const Reach reach = reach_of(system, predictor.assess(drop.plan, prediction.schedule));
    return std::pair{prediction.run.total, error_bar_for(system, reach, over_tcp)};
  });
}

}  // namespace secdtd
