#include "emulation/emulator.hpp"

#include <algorithm>

#include "emulation/carrier.hpp"

namespace secdtd::emulation {
namespace {

using harness::Clock;

struct Boundary {
  std::string name;
  Clock::time_point time;
  Traffic traffic;
};

/// Cuts the time from `start` to `end` at the marks. Of those before `start`, the last names the first stage.
std::vector<Stage> stages_between(Boundary start, const std::vector<Boundary>& marks, const Boundary& end) {
  std::vector<Stage> stages;
  const auto close_at = [&](const Boundary& next) {
    stages.push_back(
        {start.name,
         next.time - start.time,
         {next.traffic.to_server - start.traffic.to_server, next.traffic.to_client - start.traffic.to_client}});
    start = next;
  };
  for (const Boundary& mark : marks) {
    if (mark.time <= start.time && stages.empty()) {
      start.name = mark.name;
    } else if (mark.time < end.time) {
      close_at(mark);
    }
  }
  close_at(end);
  return stages;
}

}  // namespace

Run emulate(const Emulation& emulation, std::ostream& echo) {
  const std::unique_ptr<Carrier> carrier = make_tcp_carrier(emulation.network, emulation.device, emulation.timeout);
  std::optional<harness::Marks> marks = emulation.marks;
  std::vector<Boundary> boundaries;
  PerParty<harness::Launch> launches;
  for (const Party party : both_parties) {
    launches[party] = {.command = emulation.commands[party], .before_exec = [&, party] { carrier->attach(party); }};
    if (!marks) continue;
    launches[party].terminal = true;
    launches[party].on_line = [&, party](std::string_view line) {
      if (std::optional<std::string> name = marks->stage_started_by(party, line))
        boundaries.push_back({std::move(*name), Clock::now(), carrier->traffic_so_far()});
    };
  }

  const Clock::time_point launch = Clock::now();
  harness::Supervisor supervisor(std::move(launches), emulation.timeout, echo);
  Run run{.carrier = std::string(carrier->name()), .link = carrier->carry(supervisor), .notes = supervisor.notes()};
  const Clock::time_point start = run.link.first_connection.value_or(launch);
  const Clock::time_point last_byte = std::max(start, run.link.last_byte.value_or(start));
  // A server that had to be stopped has no end of its own, but its work lasts at least until it has all the data.
  const Clock::time_point end = std::max(supervisor.end(), last_byte);
  run.wall_time = end - launch;
  run.last_byte = last_byte - start;
  for (const Party party : both_parties) run.cpu_time[party] = supervisor[party].cpu_time();

  run.stages = stages_between({std::string(harness::first_stage_name), start}, boundaries, {"", end, run.link.traffic});
  for (const Stage& stage : run.stages) {
    Stage& sum = stage.name == harness::setup_stage_name ? run.setup : run.total;
    sum.time += stage.time;
    sum.traffic += stage.traffic;
  }
  if (!marks) run.stages.clear();
  if (marks && boundaries.empty()) run.notes.emplace_back("Warning: no line of output matched --mark.");
  return run;
}

}  // namespace secdtd::emulation
