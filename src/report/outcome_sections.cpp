#include <algorithm>
#include <cmath>
#include <map>
#include <set>

#include "base/presets.hpp"
#include "report/prediction_tables.hpp"
#include "report/sections.hpp"
#include "report/time_charts.hpp"

namespace secdtd {
namespace {

constexpr std::size_t most_map_lines = 7;

/// Short enough for a cell of the map: "±12%", or "÷×7" where the two sides differ too much for that.
std::string spread_of(const BoundedTime& time) {
  if (time.high == time.low) return "";
  if (time.high >= 2 * time.seconds) return fmt::format("÷×{:.0f}", time.high / time.seconds);
  return fmt::format("±{:.0f}%", std::max(100 * time.half_width(), 1.0));
}

/// Evenly spread, both ends included.
std::vector<double> thinned(const std::set<double>& all) {
  const std::vector<double> values(all.begin(), all.end());
  const std::size_t count = std::min(values.size(), most_map_lines);
  std::vector<double> kept;
  for (std::size_t i = 0; i < count; ++i)
    kept.push_back(values[count == 1 ? 0 : i * (values.size() - 1) / (count - 1)]);
  return kept;
}

}  // namespace

bool any_drops(const std::vector<CostPoint>& outcomes) {
  return std::any_of(outcomes.begin(), outcomes.end(),
                     [](const CostPoint& each) { return std::abs(each.speedup() - 1) > 1e-6; });
}

CostPoint outcome_of(std::string name, const Forecast& forecast, std::size_t tokens, const sim::Network& network,
                     Basis basis) {
  return {std::move(name),
          tokens,
          network.bandwidth,
          network.rtt,
          forecast.run.total.time,
          forecast.time(),
          forecast.baseline_time(),
          forecast.run.total.traffic.total(),
          std::string(name_of(basis)),
          forecast.token_times(),
          forecast.run.total.dealer.count > 0};
}

Section comparison_section(std::string id, std::string title, std::string text, const std::vector<CostPoint>& outcomes,
                           std::string caption) {
  Section section{std::move(id), std::move(title), std::move(text)};
  const bool generates =
      std::any_of(outcomes.begin(), outcomes.end(), [](const CostPoint& each) { return each.token_times.has_value(); });
  const bool drops = any_drops(outcomes);
  std::vector<Bar> bars;
  for (const CostPoint& outcome : outcomes) {
    const bool can_drop = outcome.tokens > 0;
    bars.push_back({outcome.name, drops ? to_text(times(outcome.speedup())) : "", parts_of(outcome.time),
                    whisker_of(outcome.total)});
    Record row{{"name", outcome.name}, {"seconds", rounded(outcome.total)}};
    if (can_drop)
      row = row + Record{{"baseline_seconds", rounded(outcome.baseline)}, {"speedup", times(outcome.speedup())}};
    row = row + Record{{"bytes", outcome.bytes}, {"bottleneck", outcome.time.bottleneck()}, {"basis", outcome.basis}};
    if (generates) row = row + token_time_columns(outcome.token_times);
    section.table.push_back(row + bounds_of("seconds", outcome.total));
  }
  return with_bars(std::move(section), bars, std::move(caption));
}

Section length_section(std::string text, const std::vector<CostPoint>& outcomes) {
  Section section{"lengths", "Time against sequence length", std::move(text)};
  std::vector<Series> series;
  for (const CostPoint& outcome : outcomes) {
    auto line =
        std::find_if(series.begin(), series.end(), [&](const Series& each) { return each.name == outcome.name; });
    if (line == series.end()) line = series.insert(series.end(), {outcome.name});
    line->points.push_back({static_cast<double>(outcome.tokens), outcome.time.total().count(),
                            "speed-up " + to_text(times(outcome.speedup())), whisker_of(outcome.total)});
    section.table.push_back(Record{{"run", outcome.name},
                                   {"tokens", outcome.tokens},
                                   {"seconds", rounded(outcome.total)},
                                   {"speedup", times(outcome.speedup())},
                                   {"bytes", outcome.bytes},
                                   {"basis", outcome.basis}} +
                            bounds_of("seconds", outcome.total));
  }
  for (Series& line : series)
    std::sort(line.points.begin(), line.points.end(), [](const auto& a, const auto& b) { return a.x < b.x; });
  section.chart =
      line_chart(section.title, {"tokens", [](double tokens) { return fmt::format("{:.0f}", tokens); }, {true}},
                 time_axis(true), series);
  return section;
}

std::vector<sim::Network> map_networks(sim::Network network) {
  std::vector<sim::Network> networks;
  for (const double rtt : {0.3, 1.0, 3.0, 10.0, 30.0, 100.0}) {
    for (const double megabits : {10, 30, 100, 300, 1000, 3000, 10'000}) {
      network.rtt = Seconds{rtt / 1e3};
      network.bandwidth = {megabits * 1e6};
      networks.push_back(network);
    }
  }
  return networks;
}

std::vector<sim::Network> common_networks(const sim::Network& own) {
  std::vector<sim::Network> networks{own};
  for (const std::string& name : preset_names("configs/networks")) {
    const sim::Network preset = sim::load_network(name);
    if (preset.bandwidth == own.bandwidth && preset.rtt == own.rtt) continue;
    sim::Network& network = networks.emplace_back(own);
    network.name = preset.name;
    network.bandwidth = preset.bandwidth;
    network.rtt = preset.rtt;
  }
  std::sort(networks.begin() + 1, networks.end(), [](const auto& a, const auto& b) { return a.rtt < b.rtt; });
  return networks;
}

Section network_section(std::string text, const std::vector<CostPoint>& outcomes) {
  std::set<double> bandwidths;
  std::set<double> rtts;
  std::map<std::pair<double, double>, const CostPoint*> grid;
  for (const CostPoint& outcome : outcomes) {
    bandwidths.insert(outcome.bandwidth.bits_per_second);
    rtts.insert(outcome.rtt.count());
    grid[{outcome.bandwidth.bits_per_second, outcome.rtt.count()}] = &outcome;
  }
  const bool drops = any_drops(outcomes);
  Section section{"networks", drops ? "Speed-up and bottleneck by network" : "Time and bottleneck by network",
                  std::move(text)};
  HeatMap map{"bandwidth", "round trip"};
  for (const double bandwidth : thinned(bandwidths)) map.columns.push_back(to_text(Rate{bandwidth}));
  for (const double rtt : thinned(rtts)) {
    map.rows.push_back(to_text(Seconds{rtt}));
    for (const double bandwidth : thinned(bandwidths)) {
      const CostPoint& outcome = *grid.at({bandwidth, rtt});
      const BoundedTime& time = outcome.total;
      const std::string speedup = to_text(times(outcome.speedup()));
      map.cells.push_back({drops ? outcome.speedup() : std::log(std::max(time.seconds.count(), 1e-12)),
                           drops ? speedup : to_text(Value(rounded(time))), drops ? "" : spread_of(time),
                           std::string(outcome.time.bottleneck()),
                           fmt::format("{}, {}: {}{}", to_text(outcome.bandwidth), to_text(outcome.rtt), describe(time),
                                       drops ? ", speed-up " + speedup : "")});
      Record row{{"bandwidth_mbps", bandwidth / 1e6}, {"rtt_ms", rtt * 1e3}, {"seconds", rounded(time)}};
      if (outcome.tokens > 0) row.push_back({"speedup", times(outcome.speedup())});
      section.table.push_back(row + Record{{"bottleneck", outcome.time.bottleneck()}} + bounds_of("seconds", time));
    }
  }
  section.chart = heat_map(section.title, map);
  return section;
}

}  // namespace secdtd
