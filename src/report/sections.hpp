#pragma once

#include <optional>

#include "base/files.hpp"
#include "report/page.hpp"
#include "report/scheme_table.hpp"
#include "scenario/replay.hpp"
#include "scenario/resolve.hpp"

// The parts of a report.
namespace secdtd {

Section stage_section(const Forecast& forecast);
Section layer_section(const Forecast& forecast);
/// The first token against the later ones. `undropped` is the same generation without its drop.
Section generation_section(const Forecast& forecast, const std::optional<Forecast>& undropped);

struct NetworkForecast {
  sim::Network network;
  Forecast forecast;
};

/// The time for each later token of one generation, on each network.
Section token_network_section(const std::vector<NetworkForecast>& runs);
Section traffic_section(const Prediction& prediction);
Section scheme_section(const std::vector<SchemeResult>& schemes);

/// A run on one network and, if its link is ideal, over TCP.
struct LinkTimes {
  sim::Network network;
  sim::TimeSplit parts;
  BoundedTime time;
  std::vector<TcpTime> over_tcp;
};

Section link_section(std::string title, const std::vector<LinkTimes>& networks);

/// One run's totals, from a prediction or from a row of a saved sweep.
struct CostPoint {
  std::string name;
  std::size_t tokens;  ///< 0 for a replay, which has no length and no drop
  Rate bandwidth;
  Seconds rtt;
  sim::TimeSplit time;
  BoundedTime total;
  BoundedTime baseline;
  Bytes bytes;
  std::string basis;
  std::optional<TokenTimes> token_times;
  bool has_dealer = false;

  [[nodiscard]] double speedup() const { return baseline.seconds / time.total(); }
};

bool any_drops(const std::vector<CostPoint>& outcomes);

CostPoint outcome_of(std::string name, const Forecast& forecast, std::size_t tokens, const sim::Network& network,
                     Basis basis);

/// A bar for each. The `caption` is drawn in the chart, so that an exported one keeps it.
Section comparison_section(std::string id, std::string title, std::string text, const std::vector<CostPoint>& outcomes,
                           std::string caption = "");
/// A line for each name.
Section length_section(std::string text, const std::vector<CostPoint>& outcomes);
/// The link of `network` at each bandwidth and round trip of a run's map.
std::vector<sim::Network> map_networks(sim::Network network);
/// The run's own network, and then its link at each preset's bandwidth and round trip, from the nearest to the
/// farthest.
std::vector<sim::Network> common_networks(const sim::Network& own);
/// The outcomes fill a grid of bandwidths and round trips, of which at most seven of each are shown.
Section network_section(std::string text, const std::vector<CostPoint>& outcomes);

/// From the JSON that `evaluate` and `plan` print.
Section accuracy_section(const std::vector<TextFile>& results);

/// One run, beside the same under the frameworks `rivals` or, if there are none, under every other preset.
Page run_page(const ScenarioRequest& request, const std::vector<std::string>& rivals);

/// The first of some recorded runs, beside the others.
Page trace_page(const std::vector<RecordingRequest>& requests, const NetworkRequest& network_request);

/// From the CSV or JSON that `sweep` prints.
Page sweep_page(const TextFile& sweep);

}  // namespace secdtd
