#include "base/csv.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "sim/event_loop.hpp"
#include "trace/trace.hpp"

namespace secdtd {
namespace {

enum class Event : std::uint8_t { send, receive, fork, join, lane_done, end };
constexpr std::array<std::string_view, 6> event_names{"send", "recv", "fork", "join", "lane_done", "end"};
constexpr std::array<std::string_view, 3> channel_names{"io", "io_rev", "he"};

Seconds cpu_time(const CsvRow& row, std::string_view column) {
  const double seconds = row.number(column);
  if (seconds < 0 || seconds > 1e6)
    throw InputError("{}: {} is not from 0 to 1000000", row.where(column), quote(row.text(column)));
  return Seconds{seconds};
}

sim::Step step_of(const CsvRow& row, Event event) {
  sim::Step step = sim::compute(cpu_time(row, "cpu_before_s"));
  if (event == Event::fork) step.kind = sim::Step::Kind::fork;
  if (event == Event::join) step.kind = sim::Step::Kind::join;
  if (event != Event::send && event != Event::receive) return step;
  const Bytes size{parse_count(row.text("bytes"), row.where("bytes"), 0, 1'000'000'000'000)};
  const auto channel =
      static_cast<std::uint8_t>(parse_choice(row.text("channel"), row.where("channel"), channel_names));
  step = (event == Event::send ? sim::send : sim::receive)(size, step.before, cpu_time(row, "cpu_during_s"), channel);
  if (event == Event::send && row.has("calls_coalesced")) {
    const std::uint64_t writes = row.count("calls_coalesced");
    if (writes > 1 && size.count / writes < least_large_write.count)
      step.write_bytes = static_cast<std::uint16_t>(size.count / writes);
  }
  return step;
}

/// The log interleaves the lanes in order of time. A script has the second lane straight after its fork.
sim::Script script_of(const TextFile& log) {
  sim::Script script;
  std::size_t fork = 0;
  bool forked = false;
  for (const CsvRow& row : parse_csv(log)) {
    const auto event = parse_enum<Event>(row.text("event"), row.where("event"), event_names);
    const sim::Step step = step_of(row, event);
    if (parse_count(row.text("lane"), row.where("lane"), 0, 1) == 0) {
      if (event == Event::fork) fork = script.size();
      if (event == Event::fork || event == Event::join) forked = event == Event::fork;
      script.push_back(step);
    } else if (forked) {
      const std::size_t place = fork + 1 + script[fork].side_steps++;
      script.insert(script.begin() + static_cast<std::ptrdiff_t>(place), step);
    } else {
      throw InputError("{}: lane 1 acts outside a fork", row.where("lane"));
    }
  }
  return script;
}

}  // namespace

MeasuredStage read_message_logs(const PerParty<TextFile>& logs, StageLabel label) {
  MeasuredStage stage{std::move(label), {}, {script_of(logs.server), script_of(logs.client)}};
  try {
    const sim::Stage alone{stage.label.name, "", 0, {{std::make_shared<const sim::Dialogue>(stage.steps)}}};
    // Bytes and flights are the same on any network.
    stage.traffic =
        sim::run_graph(sim::StageGraph::in_sequence({alone}), {"", Rate{1e9}}, 1, {}).stages.front().traffic;
  } catch (const InputError& error) {
    throw InputError("{} and {}: {}", logs.server.name, logs.client.name, error.what());
  }
  return stage;
}

}  // namespace secdtd
