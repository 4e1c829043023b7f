#include <algorithm>

#include "base/parallel.hpp"
#include "base/text.hpp"
#include "report/descriptions.hpp"
#include "report/prediction_tables.hpp"
#include "report/sections.hpp"
#include "scenario/replay.hpp"

namespace secdtd {
namespace {

/// A long capture takes seconds on each network, so all cores share them.
std::vector<CostPoint> outcomes_on(const Recording& recording, const std::vector<sim::Network>& networks) {
  std::vector<CostPoint> outcomes(networks.size());
  const auto replay = [&](std::size_t index) {
    const sim::Network& network = networks[index];
    outcomes[index] = outcome_of(network.name, recording.forecast_on(network), 0, network, Basis::measured);
    return std::string();
  };
  run_in_order(
      networks.size(), available_cores(), [&] { return replay; }, [](const std::string&) {});
  return outcomes;
}

Section common_network_section(const Recording& recording, const sim::Network& own) {
  const std::vector<sim::Network> networks = common_networks(own);
  std::vector<LinkTimes> times(networks.size());
  const auto replay = [&](std::size_t index) {
    const sim::Network& network = networks[index];
    const Forecast forecast = recording.forecast_on(network);
    times[index] = {network, forecast.run.total.time, forecast.time(), recording.times_over_tcp(network)};
    return std::string();
  };
  run_in_order(
      networks.size(), available_cores(), [&] { return replay; }, [](const std::string&) {});
  return link_section("On common networks", times);
}

Section side_by_side(const std::vector<Recording>& recordings, const sim::Network& network) {
  std::vector<CostPoint> outcomes;
  outcomes.reserve(recordings.size());
  for (const Recording& each : recordings)
    outcomes.push_back(outcome_of(each.name, each.forecast_on(network), 0, network, Basis::measured));
  return comparison_section("traces", "Traces side by side", "Each on this page's network.", outcomes);
}

Section assumptions(const Recording& recording, const sim::Network& network, const Forecast& forecast,
                    const std::vector<std::string>& notes) {
  Table table;
  const auto add = [&](const char* what, std::string text) {
    table.push_back({{"what", what}, {"assumed", std::move(text)}});
  };
  add("trace", fmt::format("{}: {}", recording.name, recording.title));
  add("network", describe(network));
  add("cores for each party", std::to_string(recording.machine.cores));
  add("set-up, not in the times",
      fmt::format("{}, {}", describe(forecast.setup_time()), describe(forecast.setup.traffic)));
  add("error bars", bar_line_with_sources(forecast.bar));
  for (const std::string& note : notes) add("note", note);
  return {"assumptions", "Assumptions and where they come from",
          "The programs are taken to send the same messages, after the same work, on every network.", "", table};
}

}  // namespace

Page trace_page(const std::vector<RecordingRequest>& requests, const NetworkRequest& network_request) {
  const std::vector<Recording> recordings = load_recordings(requests);
  const Recording& recording = recordings.front();
  const sim::Network network = resolve_network(network_request, recording.machine);
  const Forecast forecast = recording.forecast_on(network);
  Page page{fmt::format("{}, {} network", recording.title, network.name),
            fmt::format("{} It sends {}. {}", summary_of(forecast), describe(forecast.run.total.traffic),
                        tcp_sentence(recording.times_over_tcp(network), forecast.seconds())),
            {stage_section(forecast), common_network_section(recording, network),
             network_section("Darker is slower. The word in each cell is what most of the time goes to.",
                             outcomes_on(recording, map_networks(network))),
             traffic_section(forecast)}};
  page.answer = std::string(trim(page.answer));
  if (recordings.size() > 1) page.sections.push_back(side_by_side(recordings, network));
  for (const Recording& each : recordings) merge_notes(page.notes, each.assessment.notes);
  page.sections.push_back(assumptions(recording, network, forecast, page.notes));
  return page;
}

}  // namespace secdtd
