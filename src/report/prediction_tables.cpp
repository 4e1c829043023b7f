#include "report/prediction_tables.hpp"

#include <algorithm>
#include <map>
#include <span>
#include <utility>

#include "base/text.hpp"

namespace secdtd {
namespace {

/// As a layer runs them. A stage that is not listed comes last.
constexpr std::array stage_order = std::to_array<std::string_view>(
    {"offline",   "input",     "project_qk", "project_v", "project_cross", "clip",    "rotate", "qk",
     "distances", "logit_cap", "score",      "select",    "compact",       "softmax", "av",     "attn_out",
     "layernorm", "rmsnorm",   "route",      "ffn_up",    "gelu",          "relu",    "relu2",  "silu",
     "tanh",      "sigmoid",   "gate",       "ffn_down",  "convert",       "head"});

Decimal share(Seconds part, Seconds whole) { return percent(whole.count() > 0 ? 100 * part / whole : 0, 0); }

/// `prefill` is the part of the cost's time that comes before the first token.
Record comparison_row(Record row, const Forecast& forecast, const sim::Cost& cost,
                      const std::optional<sim::Cost>& baseline, const sim::TimeSplit& prefill) {
  if (has_drop(forecast))
    row.push_back({"without_drop", baseline ? Value(rounded(forecast.baseline_bar.around(*baseline))) : Value()});
  const sim::TimeSplit& time = cost.time;
  const BoundedTime bounded = forecast.bar.around(cost);
  row.push_back({has_drop(forecast) ? "with_drop" : "seconds", rounded(bounded)});
  row.push_back({"share", share(time.total(), forecast.seconds())});
  if (has_decoding(forecast)) {
    const auto later = [&](Seconds sim::TimeSplit::*part) { return std::max(time.*part - prefill.*part, Seconds{}); };
    const BoundedTime decoding = forecast.bar.around_parts(
        {later(&sim::TimeSplit::compute), later(&sim::TimeSplit::transfer), later(&sim::TimeSplit::waiting)});
    row = row + fields_of(TokenTimes{forecast.bar.around_parts(prefill),
                                     decoding / static_cast<double>(forecast.new_tokens - 1)});
  }
  row = row + fields_of(cost.traffic);
  if (forecast.run.total.dealer.count > 0) row.push_back({"dealer_bytes", cost.dealer});
  return row +
         Record{{"compute", share(time.compute, time.total())},
                {"transfer", share(time.transfer, time.total())},
                {"waiting", share(time.waiting, time.total())}} +
         bounds_of("seconds", bounded);
}

std::map<std::string, sim::Cost> sums_by_name(std::span<const sim::StageCost> stages) {
  std::map<std::string, sim::Cost> sums;
  for (const sim::StageCost& stage : stages) sums[stage.stage->name] += stage.cost;
  return sums;
}

/// The schedule has an entry for each layer of the first stack, and none in a replay.
std::string layer_name(const Prediction& prediction, std::size_t layer, std::size_t last_layer) {
  const std::size_t first_stack = prediction.schedule.size();
  if (layer == 0) return "input, head";
  if (first_stack == 0 || last_layer <= first_stack) return std::to_string(layer);
  return layer <= first_stack ? fmt::format("{} (encoder)", layer) : fmt::format("{} (decoder)", layer);
}

}  // namespace

bool has_drop(const Prediction& prediction) {
  return std::any_of(prediction.schedule.begin(), prediction.schedule.end(),
                     [](const auto& drop) { return drop.has_value(); });
}

Record fields_of(const sim::Cost& cost, const ErrorBar& bar) {
  const BoundedTime time = bar.around(cost);
  const int digits = rounded(time).digits;
  return Record{{"seconds", rounded(time)}} + fields_of(cost.traffic) +
         Record{{"compute_seconds", RoundedTime{cost.time.compute, digits}},
                {"transfer_seconds", RoundedTime{cost.time.transfer, digits}},
                {"waiting_seconds", RoundedTime{cost.time.waiting, digits}}};
}

Record bounded_fields_of(const sim::Cost& cost, const ErrorBar& bar) {
  return fields_of(cost, bar) + bounds_of("seconds", bar.around(cost));
}

Record totals_of(const Forecast& forecast) {
  return fields_of(forecast.run.total, forecast.bar) + Record{{"bottleneck", forecast.run.total.time.bottleneck()},
                                                              {"baseline_seconds", rounded(forecast.baseline_time())},
                                                              {"speedup", times(forecast.speedup())}};
}

Record total_bounds_of(const Forecast& forecast) {
  return bounds_of("seconds", forecast.time()) + bounds_of("baseline_seconds", forecast.baseline_time());
}

Record tcp_fields_of(const sim::Network& network) {
  const auto over_tcp = [&](Value value) { return network.link == sim::LinkModel::tcp ? std::move(value) : Value(); };
  return {{"congestion", over_tcp(name_of(network.tcp.congestion))},
          {"loss", over_tcp(network.loss)},
          {"queue_bytes", over_tcp(network.queue)}};
}

Record fields_of(const sim::Network& network) {
  return {{"network", network.name},
          {"bandwidth_mbps", network.bandwidth.bits_per_second / 1e6},
          {"rtt_ms", network.rtt.count() * 1e3},
          {"link", name_of(network.link)},
          {"duplex", name_of(network.duplex)}};
}

Record fields_of(const Workload& workload) {
  return {{"batch", workload.batch},
          {"new_tokens", workload.new_tokens},
          {"kv_cache", kv_cache_names.at(workload.kv_cache ? 0 : 1)}};
}

Record fields_of(const std::optional<TokenTimes>& times) { return times ? token_time_columns(times) : Record{}; }

Record token_time_columns(const std::optional<TokenTimes>& times) {
  return {{"first_token_seconds", times ? Value(rounded(times->first)) : Value()},
          {"seconds_per_token", times ? Value(rounded(times->later)) : Value()}};
}

std::string_view phase_of(const Prediction& prediction, std::size_t index) {
  return index < prediction.prefill_stages ? "prefill" : "decoding";
}

std::vector<NamedCost> costs_by_stage(const Prediction& prediction) {
  std::map<std::string_view, std::size_t> places;
  std::vector<NamedCost> costs;
  for (const sim::StageCost& stage : prediction.run.stages) {
    const auto [place, is_new] = places.try_emplace(stage.stage->name, costs.size());
    if (is_new) costs.push_back({stage.stage->name});
    costs[place->second].cost += stage.cost;
  }
  if (prediction.schedule.empty()) return costs;
  const auto place = [](const NamedCost& cost) { return std::find(stage_order.begin(), stage_order.end(), cost.name); };
  std::stable_sort(costs.begin(), costs.end(),
                   [&](const NamedCost& a, const NamedCost& b) { return place(a) < place(b); });
  return costs;
}

std::map<std::string, sim::Cost> baseline_by_stage(const Prediction& prediction) {
  return sums_by_name(prediction.baseline.stages);
}

Table stage_list(const Forecast& forecast) {
  Table table;
  for (const sim::StageCost& stage : forecast.run.stages) {
    Record row = Record{{"layer", stage.layer}, {"stage", stage.stage->name}, {"tokens", stage.stage->tokens}} +
                 fields_of(stage.cost, forecast.bar) + Record{{"detail", stage.stage->detail}};
    if (forecast.run.total.dealer.count > 0) row.push_back({"dealer_bytes", stage.cost.dealer});
    if (forecast.new_tokens > 0) row.push_back({"phase", phase_of(forecast, table.size())});
    table.push_back(std::move(row) + bounds_of("seconds", forecast.bar.around(stage.cost)));
  }
  return table;
}

Table phase_table(const Forecast& forecast) {
  Table table;
  const auto add = [&](std::string name, const sim::Cost& cost, std::size_t divisor) {
    const Traffic& all = cost.traffic;
    const Traffic traffic{{all.to_server.count / divisor}, {all.to_client.count / divisor}, all.flights / divisor};
    const BoundedTime time = forecast.bar.around(cost) / static_cast<double>(divisor);
    table.push_back(Record{{"phase", std::move(name)},
                           {"seconds", rounded(time)},
                           {"share", share(time.seconds, forecast.seconds())}} +
                    fields_of(traffic) + Record{{"bottleneck", cost.time.bottleneck()}} + bounds_of("seconds", time));
  };
  const std::size_t steps = forecast.new_tokens - 1;
  add("prefill, to the first token", forecast.prefill, 1);
  add(fmt::format("decoding, {} step{}", steps, steps == 1 ? "" : "s"), forecast.decoding, 1);
  if (steps > 1) add("a step, on average", forecast.decoding, steps);
  return table;
}

Table by_stage(const Forecast& forecast) {
  const std::map<std::string, sim::Cost> baseline = baseline_by_stage(forecast);
  std::map<std::string, sim::Cost> prefill =
      sums_by_name(std::span(forecast.run.stages).first(forecast.prefill_stages));
  Table table;
  for (const NamedCost& stage : costs_by_stage(forecast)) {
    const auto before = baseline.find(stage.name);
    table.push_back(comparison_row({{"stage", stage.name}}, forecast, stage.cost,
                                   before == baseline.end() ? std::nullopt : std::optional(before->second),
                                   prefill[stage.name].time));
  }
  table.push_back(comparison_row({{"stage", "total"}}, forecast, forecast.run.total, forecast.baseline.total,
                                 forecast.prefill.time));
  return table;
}

std::vector<LayerCost> costs_by_layer(const Prediction& prediction) {
  std::map<std::size_t, LayerCost> layers;
  std::map<std::size_t, LayerTokens> tokens;
  for (const sim::StageCost& stage : prediction.baseline.stages) layers[stage.layer].baseline += stage.cost;
  for (std::size_t i = 0; i < prediction.run.stages.size(); ++i) {
    const sim::StageCost& stage = prediction.run.stages[i];
    LayerCost& layer = layers[stage.layer];
    layer.cost += stage.cost;
    if (i >= prediction.prefill_stages) continue;
    layer.prefill = layer.cost.time;
    // A layer of a second stack drops nothing, though it also reads the longer output of the first.
    const bool in_second_stack = !prediction.schedule.empty() && stage.layer > prediction.schedule.size();
    const std::size_t count = stage.stage->tokens;
    tokens[stage.layer] = {in_second_stack ? count : std::max(tokens[stage.layer].in, count), count};
  }
  std::vector<LayerCost> costs;
  for (auto& [number, layer] : layers) {
    const LayerTokens count = tokens[number];
    layer.name = layer_name(prediction, number, layers.rbegin()->first);
    if (number > 0)
      layer.tokens = count.drops() ? fmt::format("{} to {}", count.in, count.kept) : std::to_string(count.in);
    costs.push_back(layer);
  }
  return costs;
}

Table by_layer(const Forecast& forecast) {
  std::vector<LayerCost> layers = costs_by_layer(forecast);
  layers.push_back({"total", "", forecast.run.total, forecast.baseline.total, forecast.prefill.time});
  Table table;
  for (const LayerCost& layer : layers) {
    table.push_back(comparison_row({{"layer", layer.name}, {"tokens", layer.tokens}}, forecast, layer.cost,
                                   layer.baseline, layer.prefill));
  }
  return table;
}

std::string summary_of(const Forecast& forecast) {
  const sim::TimeSplit& time = forecast.run.total.time;
  std::string text = fmt::format("It takes {}", describe(forecast.time()));
  if (has_drop(forecast)) {
    text += fmt::format(" against {} without the drop, a speed-up of {:.2f}x", describe(forecast.baseline_time()),
                        forecast.speedup());
  }
  text += fmt::format("; the bottleneck is {} ({} of the time).", time.bottleneck(),
                      to_text(share(std::max({time.compute, time.transfer, time.waiting}), time.total())));
  if (const auto times = forecast.token_times(); times && has_decoding(forecast))
    text += fmt::format(" The first token takes {}, and each later one {}.", describe(times->first),
                        describe(times->later));
  return text;
}

Table operator_table(const Assessment& assessment) {
  Table table;
  for (const OperatorStanding& each : assessment.operators) {
    table.push_back(
        {{"operator", each.name}, {"basis", name_of(each.standing.basis)}, {"origin", name_of(each.standing.origin)}});
  }
  return table;
}

std::string doubtful_operators(const Assessment& assessment) {
  std::map<std::pair<Origin, Basis>, std::vector<std::string>> groups;
  for (const OperatorStanding& each : assessment.operators) {
    if (each.standing.origin != Origin::released || each.standing.basis == Basis::extrapolated)
      groups[{each.standing.origin, each.standing.basis}].push_back(each.name);
  }
  std::vector<std::string> parts;
  parts.reserve(groups.size());
  for (const auto& [standing, names] : groups)
    parts.push_back(fmt::format("{} ({}, {})", join(names), name_of(standing.first), name_of(standing.second)));
  return join(parts, "; ");
}

Table drop_table(const Provenance& provenance) {
  Table table;
  for (const DropProvenance& drop : provenance.drops) {
    table.push_back({{"layer", drop.layer},
                     {"tokens", drop.tokens.in},
                     {"kept", drop.tokens.kept},
                     {"protocols", drop.recipe},
                     {"rounds", drop.counts.rounds > 0 ? Value(drop.counts.rounds) : Value()},
                     {"counts_from", drop.counts.origin}});
  }
  return table;
}

}  // namespace secdtd
