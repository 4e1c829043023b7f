#include <algorithm>
#include <map>

#include "report/prediction_tables.hpp"
#include "report/sections.hpp"
#include "report/time_charts.hpp"

namespace secdtd {
namespace {

constexpr std::size_t most_charted_stages = 40;

/// A capture may have thousands of stages, so a chart keeps the largest, in their order.
template <typename Size>
std::vector<NamedCost> charted(std::vector<NamedCost> stages, const Size& size_of) {
  if (stages.size() <= most_charted_stages) return stages;
  std::vector<double> sizes(stages.size());
  std::transform(stages.begin(), stages.end(), sizes.begin(), size_of);
  std::sort(sizes.rbegin(), sizes.rend());
  std::erase_if(stages, [&](const NamedCost& stage) { return size_of(stage) < sizes[most_charted_stages - 1]; });
  stages.resize(most_charted_stages);
  return stages;
}

std::string on_left_out(std::size_t stages) {
  return stages > most_charted_stages ? fmt::format(" The chart has the {} largest of {}.", most_charted_stages, stages)
                                      : "";
}

}  // namespace

Section stage_section(const Forecast& forecast) {
  const std::map<std::string, sim::Cost> baseline = baseline_by_stage(forecast);
  const std::vector<NamedCost> stages = costs_by_stage(forecast);
  std::vector<Bar> bars;
  for (const NamedCost& stage : charted(stages, [](const NamedCost& each) { return each.cost.time.total().count(); })) {
    const bool paired = has_drop(forecast) && baseline.contains(stage.name);
    if (paired) bars.push_back(time_bar(stage.name, "without", baseline.at(stage.name), forecast.baseline_bar));
    bars.push_back(time_bar(paired ? "" : stage.name, has_drop(forecast) ? "with drop" : "", stage.cost, forecast.bar));
  }
  return with_bars({"stages", "Time by stage",
                    "Each stage's part of the critical path, summed over its runs: computing, putting bytes on the "
                    "link, and waiting for them to arrive. The black lines are error bars." +
                        on_left_out(stages.size()),
                    "", by_stage(forecast)},
                   bars);
}

Section layer_section(const Forecast& forecast) {
  std::vector<Bar> bars;
  for (const LayerCost& layer : costs_by_layer(forecast)) {
    bars.push_back(time_bar(layer.name,
                            layer.tokens.empty() ? "" : layer.tokens + (layer.tokens == "1" ? " token" : " tokens"),
                            layer.cost, forecast.bar));
  }
  std::string text = "A dropping layer shows the tokens that enter it and those that it keeps.";
  if (has_decoding(forecast)) text += " The tokens are those of prefill, and the times include all later steps.";
  return with_bars({"layers", "Time and tokens by layer", text, "", by_layer(forecast)}, bars);
}

Section generation_section(const Forecast& forecast, const std::optional<Forecast>& undropped) {
  const std::size_t steps = forecast.new_tokens - 1;
  std::vector<Bar> bars;
  const auto add = [&](const std::string& label, sim::Cost Prediction::*phase, std::size_t divisor) {
    if (undropped) bars.push_back(time_bar(label, "without", (*undropped).*phase, undropped->bar, divisor));
    bars.push_back(
        time_bar(undropped ? "" : label, undropped ? "with drop" : "", forecast.*phase, forecast.bar, divisor));
  };
  add("the first token", &Prediction::prefill, 1);
  add("each later token", &Prediction::decoding, steps);
  if (steps > 1) add(fmt::format("all {} later tokens", steps), &Prediction::decoding, 1);
  return with_bars(
      {"generation", "The first token against the later ones",
       "Prefill is the pass over the prompt, which gives the first token. Each later token takes a step of "
       "decoding. The table of stages has both for every stage.",
       "", phase_table(forecast)},
      bars);
}

Section token_network_section(const std::vector<NetworkForecast>& runs) {
  Section section{"tokens-by-network", "Each later token by network",
                  "A step of decoding, on average, on this run's network and on the presets. The table also has the "
                  "first token, and the bottleneck of each."};
  std::vector<Bar> bars;
  for (const NetworkForecast& run : runs) {
    const sim::Network& network = run.network;
    const Forecast& forecast = run.forecast;
    bars.push_back(time_bar(network.name, fmt::format("{}, {}", to_text(network.bandwidth), to_text(network.rtt)),
                            forecast.decoding, forecast.bar, forecast.new_tokens - 1));
    section.table.push_back(Record{{"network", network.name},
                                   {"bandwidth_mbps", network.bandwidth.bits_per_second / 1e6},
                                   {"rtt_ms", network.rtt.count() * 1e3}} +
                            fields_of(forecast.token_times()) +
                            Record{{"prefill_bottleneck", forecast.prefill.time.bottleneck()},
                                   {"decoding_bottleneck", forecast.decoding.time.bottleneck()}} +
                            bounds_of(forecast.token_times()));
  }
  return with_bars(std::move(section), bars);
}

Section traffic_section(const Prediction& prediction) {
  Section section{"traffic", "Bytes in each direction", "Payload without TCP/IP headers, and without the set-up."};
  std::vector<std::string> directions{"to the server", "to the client"};
  const bool has_dealer = prediction.run.total.dealer.count > 0;
  if (has_dealer) directions.emplace_back("from the dealer, on other links");
  const auto add_row = [&](const std::string& name, const sim::Cost& cost) {
    section.table.push_back(Record{{"stage", name}} + fields_of(cost.traffic));
    if (has_dealer) section.table.back().push_back({"dealer_bytes", cost.dealer});
  };
  std::vector<NamedCost> stages = costs_by_stage(prediction);
  const auto bytes_of = [](const NamedCost& stage) { return (stage.cost.traffic.total() + stage.cost.dealer).real(); };
  std::erase_if(stages, [&](const NamedCost& stage) { return bytes_of(stage) == 0; });
  for (const NamedCost& stage : stages) add_row(stage.name, stage.cost);
  section.text += on_left_out(stages.size());
  std::vector<Bar> bars;
  for (const NamedCost& stage : charted(stages, bytes_of)) {
    const Traffic& traffic = stage.cost.traffic;
    bars.push_back({stage.name, "", {traffic.to_server.real(), traffic.to_client.real(), stage.cost.dealer.real()}});
  }
  add_row("total", prediction.run.total);
  section.chart = stacked_bars(section.title, directions, bars,
                               {"", [](double bytes) { return to_text(Bytes{static_cast<std::uint64_t>(bytes)}); }});
  return section;
}

Section scheme_section(const std::vector<SchemeResult>& schemes) {
  std::vector<Bar> bars;
  bars.reserve(schemes.size());
  for (const SchemeResult& scheme : schemes) {
    const Forecast& forecast = scheme.forecast;
    bars.push_back(time_bar(scheme.name, to_text(times(forecast.speedup())), forecast.run.total, forecast.bar));
  }
  return with_bars({"schemes", "Drop schemes side by side",
                    "All drop at this run's layers or, if it has none, each where its authors did. They keep different "
                    "tokens, so equal counts do not mean equal accuracy.",
                    "", scheme_table(schemes)},
                   bars);
}

Section link_section(std::string title, const std::vector<LinkTimes>& networks) {
  Section section{"links", std::move(title),
                  "An ideal link has rate and delay only. Real TCP must first find how fast it may send, by the rule "
                  "CUBIC, which is Linux's default, or by BBR."};
  std::vector<Bar> bars;
  for (const LinkTimes& each : networks) {
    const sim::Network& network = each.network;
    const auto add = [&](const std::string& label, std::string_view link, const sim::TimeSplit& parts,
                         const BoundedTime& time) {
      bars.push_back({label, std::string(link), parts_of(parts), whisker_of(time)});
      section.table.push_back(Record{{"network", network.name},
                                     {"bandwidth_mbps", network.bandwidth.bits_per_second / 1e6},
                                     {"rtt_ms", network.rtt.count() * 1e3},
                                     {"link", link},
                                     {"seconds", rounded(time)},
                                     {"bottleneck", parts.bottleneck()}} +
                              bounds_of("seconds", time));
    };
    add(network.name, link_rule_names.at(static_cast<std::size_t>(link_rule_of(network))), each.parts, each.time);
    for (const TcpTime& tcp : each.over_tcp) add("", name_of(tcp.congestion), tcp.parts, tcp.time);
  }
  return with_bars(std::move(section), bars);
}

}  // namespace secdtd
