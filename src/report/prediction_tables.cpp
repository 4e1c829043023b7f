#include "report/prediction_tables.hpp"

#include <algorithm>
#include <map>

namespace secdtd {
namespace {

constexpr std::array<std::string_view, 16> stage_order{
    "input", "project_qk", "project_v", "qk",     "score", "select",   "compact", "softmax",
    "av",    "attn_out",   "layernorm", "ffn_up", "gelu",  "ffn_down", "convert", "head"};

Decimal share(Seconds part, Seconds whole) { return percent(whole.count() > 0 ? 100 * part / whole : 0, 0); }

Record comparison_row(Record label, const Prediction& prediction, const sim::Cost& cost, Value baseline) {
  if (has_drop(prediction)) label.push_back({"without_drop", std::move(baseline)});
  const sim::TimeSplit& time = cost.time;
  return std::move(label) +
         Record{{has_drop(prediction) ? "with_drop" : "seconds", time.total()},
                {"share", share(time.total(), prediction.seconds())}} +
         fields_of(cost.traffic) +
         Record{{"compute", share(time.compute, time.total())},
                {"transfer", share(time.transfer, time.total())},
                {"waiting", share(time.waiting, time.total())}};
}

}  // namespace

bool has_drop(const Prediction& prediction) {
  return std::any_of(prediction.schedule.begin(), prediction.schedule.end(),
                     [](const auto& drop) { return drop.has_value(); });
}

Record fields_of(const sim::Cost& cost) {
  return Record{{"seconds", cost.time.total()}} + fields_of(cost.traffic) +
         Record{{"compute_seconds", cost.time.compute},
                {"transfer_seconds", cost.time.transfer},
                {"waiting_seconds", cost.time.waiting}};
}

Record totals_of(const Prediction& prediction) {
  return fields_of(prediction.run.total) + Record{{"bottleneck", prediction.run.total.time.bottleneck()},
                                                  {"baseline_seconds", prediction.baseline_seconds()},
                                                  {"speedup", times(prediction.speedup())}};
}

Record fields_of(const sim::Network& network) {
  return {{"network", network.name},
          {"bandwidth_mbps", network.bandwidth.bits_per_second / 1e6},
          {"rtt_ms", network.rtt.count() * 1e3},
          {"link", name_of(network.link)},
          {"duplex", name_of(network.duplex)}};
}

std::vector<NamedCost> costs_by_stage(const sim::WorkloadCost& run) {
  std::map<std::string_view, sim::Cost> sums;
  for (const sim::StageCost& stage : run.stages) sums[stage.stage->name] += stage.cost;
  std::vector<NamedCost> costs;
  costs.reserve(sums.size());
  for (const auto& [name, cost] : sums) costs.push_back({std::string(name), cost});
  const auto place = [](const NamedCost& cost) { return std::find(stage_order.begin(), stage_order.end(), cost.name); };
  std::stable_sort(costs.begin(), costs.end(),
                   [&](const NamedCost& a, const NamedCost& b) { return place(a) < place(b); });
  return costs;
}

Table stage_list(const sim::WorkloadCost& run) {
  Table table;
  for (const sim::StageCost& stage : run.stages) {
    table.push_back(Record{{"layer", stage.layer}, {"stage", stage.stage->name}, {"tokens", stage.stage->tokens}} +
                    fields_of(stage.cost) + Record{{"detail", stage.stage->detail}});
  }
  return table;
}

Table by_stage(const Prediction& prediction) {
  const std::vector<NamedCost> baseline = costs_by_stage(prediction.baseline);
  Table table;
  for (const NamedCost& stage : costs_by_stage(prediction.run)) {
    const auto before =
        std::find_if(baseline.begin(), baseline.end(), [&](const NamedCost& each) { return each.name == stage.name; });
    table.push_back(comparison_row({{"stage", stage.name}}, prediction, stage.cost,
                                   before == baseline.end() ? Value{} : before->cost.time.total()));
  }
  table.push_back(
      comparison_row({{"stage", "total"}}, prediction, prediction.run.total, prediction.baseline_seconds()));
  return table;
}

std::vector<LayerCost> costs_by_layer(const Prediction& prediction) {
  std::map<std::size_t, LayerCost> layers;
  std::map<std::size_t, LayerTokens> tokens;
  for (const sim::StageCost& stage : prediction.baseline.stages)
    layers[stage.layer].baseline += stage.cost.time.total();
  for (const sim::StageCost& stage : prediction.run.stages) {
    layers[stage.layer].cost += stage.cost;
    tokens[stage.layer] = {std::max(tokens[stage.layer].in, stage.stage->tokens), stage.stage->tokens};
  }
  std::vector<LayerCost> costs;
  for (auto& [number, layer] : layers) {
    const LayerTokens count = tokens[number];
    layer.name = number == 0 ? "input, head" : std::to_string(number);
    if (number > 0)
      layer.tokens = count.drops() ? fmt::format("{} to {}", count.in, count.kept) : std::to_string(count.in);
    costs.push_back(layer);
  }
  return costs;
}

Table by_layer(const Prediction& prediction) {
  std::vector<LayerCost> layers = costs_by_layer(prediction);
  layers.push_back({"total", "", prediction.run.total, prediction.baseline_seconds()});
  Table table;
  for (const LayerCost& layer : layers)
    table.push_back(
        comparison_row({{"layer", layer.name}, {"tokens", layer.tokens}}, prediction, layer.cost, layer.baseline));
  return table;
}

std::string summary_of(const Prediction& prediction) {
  const sim::TimeSplit& time = prediction.run.total.time;
  std::string text = fmt::format("It takes {}", to_text(prediction.seconds()));
  if (has_drop(prediction)) {
    text += fmt::format(" against {} without the drop, a speed-up of {:.2f}x", to_text(prediction.baseline_seconds()),
                        prediction.speedup());
  }
  return fmt::format("{}; the bottleneck is {} ({} of the time).", text, time.bottleneck(),
                     to_text(share(std::max({time.compute, time.transfer, time.waiting}), time.total())));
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
