#include "emulation/emulator.hpp"

#include <algorithm>

#include "emulation/carrier.hpp"

namespace secdtd::emulation {
namespace {

using harness::Clock;

/// A line that we read later than this after a write came by another descriptor than stdout or stderr.
constexpr std::chrono::milliseconds longest_way_of_a_line{100};

struct Boundary {
  std::string name;
  Clock::time_point time;
  Traffic traffic;
};

/// Cuts the time from `start` to `end` at the marks. Of those before `start`, the last names the first stage.
std::vector<Stage> stages_between(Boundary start, std::vector<Boundary> marks, const Boundary& end) {
  std::stable_sort(marks.begin(), marks.end(), [](const Boundary& a, const Boundary& b) { return a.time < b.time; });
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

std::unique_ptr<Carrier> make_carrier(const Emulation& emulation, BeforeOutput before_output) {
  if (emulation.network.link == sim::LinkModel::ideal)
    return make_relay_carrier(emulation.network, std::move(before_output));
  return make_tcp_carrier(emulation.network, emulation.device, std::move(before_output));
}

}  // namespace

Run emulate(const Emulation& emulation, std::ostream& echo) {
  std::optional<harness::Marks> marks = emulation.marks;
  std::vector<Boundary> boundaries;
  std::unique_ptr<Carrier> carrier;
  std::optional<harness::Supervisor> supervisor;
  const auto here = [&] { return Boundary{"", Clock::now(), carrier->traffic_so_far()}; };
  // By the time that we read a line, the program has sent more. So a mark takes its place from the write that made it.
  PerParty<Boundary> last_write;
  const BeforeOutput note_write = [&](Party party) {
    (*supervisor)[party].update();
    last_write[party] = here();
  };
  carrier = make_carrier(emulation, marks ? note_write : nullptr);

  PerParty<harness::Launch> launches;
  for (const Party party : both_parties) {
    launches[party] = {.command = emulation.commands[party], .before_exec = [&, party] { carrier->attach(party); }};
    if (!marks) continue;
    launches[party].terminal = true;
    launches[party].on_line = [&, party](std::string_view line) {
      std::optional<std::string> name = marks->stage_started_by(party, line);
      if (!name) return;
      boundaries.push_back(Clock::now() - last_write[party].time < longest_way_of_a_line ? last_write[party] : here());
      boundaries.back().name = std::move(*name);
    };
  }

  const Clock::time_point launch = Clock::now();
  supervisor.emplace(std::move(launches), emulation.timeout, echo);
  Run run{.carrier = std::string(carrier->name()), .link = carrier->carry(*supervisor), .notes = supervisor->notes()};
  run.notes.insert(run.notes.end(), run.link.notes.begin(), run.link.notes.end());
  const Clock::time_point start = run.link.first_connection.value_or(launch);
  const Clock::time_point last_byte = std::max(start, run.link.last_byte.value_or(start));
  // A server that had to be stopped has no end of its own, but its work lasts at least until it has all the data.
  const Clock::time_point end = std::max(supervisor->end(), last_byte);
  run.wall_time = end - launch;
  run.last_byte = last_byte - start;
  for (const Party party : both_parties) run.cpu_time[party] = (*supervisor)[party].cpu_time();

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
