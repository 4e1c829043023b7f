#include "capture/capture.hpp"

#include <sched.h>

#include <algorithm>
#include <cctype>

#include "base/text.hpp"
#include "capture/scripts.hpp"

namespace secdtd::capture {
namespace {

/// The program's file name. Arguments and variables may hold secrets, so anything but a plain first word is left out.
std::string name_of_program(std::string_view command, Party party) {
  const std::string_view word = trim(command).substr(0, trim(command).find_first_of(" \t\n"));
  const auto is_plain = [](unsigned char letter) {
    return std::isalnum(letter) != 0 ||
           std::string_view("/._-+").find(static_cast<char>(letter)) != std::string_view::npos;
  };
  const bool is_a_name =
      std::all_of(word.begin(), word.end(), is_plain) && word != "cd" && word != "exec" && word != "env";
  return is_a_name ? std::string(word.substr(word.rfind('/') + 1)) : fmt::format("a {}", name_of(party));
}

/// The two programs share this machine. Each has all its cores if they take turns, and half if they work at once.
std::size_t cores_for_each(const Trace& trace) {
  constexpr double tolerance = 1.25;
  cpu_set_t allowed;
  const std::size_t cores = ::sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed) : 1;
  const sim::Cost cost = sim::Simulator(free_link(), cores).run(replay_of(trace).online).total;
  const bool compete = cost.cpu.server + cost.cpu.client > cost.time.total() * static_cast<double>(cores) * tolerance;
  return compete ? std::max<std::size_t>(cores / 2, 1) : cores;
}

}  // namespace

Capture capture(const Request& request, std::ostream& echo) {
  Capture result;
  Trace& trace = result.trace;
  {
    const Recording recording = run_in_lock_step(request, echo);
    result.connections = recording.connections.size();
    trace.captured = stages_of(recording);
    trace.notes = recording.notes;
    for (const Party party : both_parties) {
      if (!recording.parties[party].spun) continue;
      trace.notes.push_back(fmt::format(
          "The {} spins while it waits. Its CPU time counts only up to each send, and while a message lay unread.",
          name_of(party)));
    }
    if (request.marks && recording.names.empty())
      trace.notes.emplace_back("Warning: no line of output matched --mark.");
  }
  const std::string server = name_of_program(request.commands.server, Party::server);
  const std::string client = name_of_program(request.commands.client, Party::client);
  trace.title = server == client ? fmt::format("two {} programs", server) : fmt::format("{} and {}", server, client);
  trace.cores = cores_for_each(trace);
  return result;
}

}  // namespace secdtd::capture
