#include "scenario/replay.hpp"

#include <map>
#include <set>

#include "base/text.hpp"
#include "scenario/resolve.hpp"

namespace secdtd {
namespace {

RecordingRequest parse_recording(const FlagValues& values) {
  const std::string why =
      fmt::format("to a replay of {}, which has its own messages and CPU times", values.field("--trace"));
  values.forbid(
      {"--framework", "--model", "--layers", "--hidden", "--heads", "--ffn", "--activation", "--norm",
       "--assume-family", "--tokens", "--new-tokens", "--kv-cache", "--batch", "--overlap", "--ot", "--exact"},
      why);
  if (values.text_or_empty("--threads") != "1")
    values.forbid({"--threads"},
                  fmt::format("{}; {} sets the cores that its threads share", why, values.field("--cores")));
  values.forbid({"--drop", "--drop-layers", "--drop-trace", "--score", "--select", "--rounds", "--compact",
                 "--mcn-exponent", "--mcn-epsilon"},
                fmt::format("{}; without it, {} takes a recording's counts into a whole model", why,
                            values.field("--drop-trace")));
  return {values.text("--trace"), values.text_or_empty("--machine"),
          values.has("--cores") ? values.count("--cores", 1, most_cores) : 0};
}

/// With the trace's own cores, and the default profile's link.
Recording read_recording(const std::string& name) {
  const Trace trace = load_trace(name, "--trace");
  Recording recording{name,
                      trace.title,
                      std::make_shared<const Replay>(replay_of(trace)),
                      load_machine(std::string(default_machine), ""),
                      {Basis::measured, {fmt::format("Messages and CPU times are as recorded: {}.", trace.source)}}};
  if (trace.cores > 0) recording.machine.cores = trace.cores;
  merge_notes(recording.assessment.notes, trace.notes);
  return recording;
}

}  // namespace

ReplayRequest parse_replay(const FlagValues& values) { return {parse_recording(values), parse_network(values)}; }

ReplaySweepRequest parse_replay_sweep(const FlagValues& values) {
  ReplaySweepRequest request;
  for (const FlagValues& each :
       combinations_of(values, {{"--trace"}, {"--machine"}, {"--cores", ',', most_cores}}, most_combinations))
    request.recordings.push_back(parse_recording(each));
  request.networks = parse_network_grid(values);
  return request;
}

Forecast Recording::forecast_on(const sim::Network& network) const {
  const ErrorBar bar = error_bar_for(
      {std::string(replayed_trace), "", Reach::checked, link_rule_of(network), condition_of(network)}, machine.cores);
  return {predict_replay(*replay, network, machine.cores), bar, bar};
}

std::vector<TcpTime> Recording::times_over_tcp(const sim::Network& network) const {
  return secdtd::times_over_tcp(network, [&](const sim::Network& over_tcp) {
    const Forecast forecast = forecast_on(over_tcp);
    return std::pair{forecast.run.total, forecast.bar};
  });
}

std::vector<Recording> load_recordings(const std::vector<RecordingRequest>& requests) {
  std::map<std::string, Recording> files;
  std::vector<Recording> recordings;
  for (const RecordingRequest& request : requests) {
    if (!files.contains(request.trace)) files.emplace(request.trace, read_recording(request.trace));
    Recording& recording = recordings.emplace_back(files.at(request.trace));
    if (!request.machine.empty()) {
      recording.machine = load_machine(request.machine, "");
      recording.assessment.notes.push_back(
          fmt::format("{} sets only the cores and the default link, and no CPU time.", recording.machine.name));
    }
    if (request.cores > 0) recording.machine.cores = request.cores;
  }
  return recordings;
}

ReplayResult run_replay(const ReplayRequest& request) {
  ReplayResult result{load_recordings({request.recording}).front()};
  result.network = resolve_network(request.network, result.recording.machine);
  result.forecast = result.recording.forecast_on(result.network);
  return result;
}

ReplaySweep::ReplaySweep(const ReplaySweepRequest& request) {
  require(!request.recordings.empty(), "a sweep has a trace");
  check_sweep_size(request.recordings.size(), request.networks);
  recordings_ = load_recordings(request.recordings);
  for (const Recording& recording : recordings_) networks_.emplace_back(request.networks, recording.machine);
}

ReplaySweep::Result ReplaySweep::run(std::size_t index) const {
  const std::size_t networks = networks_.front().size();
  Result result{recordings_.at(index / networks), networks_[index / networks].at(index % networks)};
  result.forecast = result.recording.forecast_on(result.network);
  return result;
}

std::vector<std::size_t> ReplaySweep::landmarks() const {
  const NetworkGrid& networks = networks_.front();
  std::set<std::size_t> points{size() - 1};
  for (std::size_t index = 0; index < size(); index += networks.size()) points.insert(index);
  for (std::size_t index = 0; index < networks.size(); index += networks.stride()) points.insert(index);
  return {points.begin(), points.end()};
}

}  // namespace secdtd
