#include "capture/capture.hpp"

#include <algorithm>

#include "base/output_file.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "program_flags.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

Record fields_of_cost(const sim::Cost& cost) {
  return Record{{"seconds", cost.time.total()}} + secdtd::fields_of(cost.traffic) +
         Record{{"server_cpu_seconds", cost.cpu.server}, {"client_cpu_seconds", cost.cpu.client}};
}

/// A row for each name.
Table rows_by_name(const sim::WorkloadCost& workload, bool is_setup) {
  std::vector<std::pair<std::string, sim::Cost>> sums;
  for (const sim::StageCost& stage : workload.stages) {
    auto sum =
        std::find_if(sums.begin(), sums.end(), [&](const auto& each) { return each.first == stage.stage->name; });
    if (sum == sums.end()) sum = sums.insert(sums.end(), {stage.stage->name, {}});
    sum->second += stage.cost;
  }
  Table table;
  for (const auto& [name, cost] : sums)
    table.push_back(Record{{"stage", name}, {"setup", is_setup}} + fields_of_cost(cost));
  return table;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const capture::Request request{read_commands(arguments), read_marks(arguments), read_timeout(arguments)};
  const std::string path = arguments.text("--out");
  OutputFile file(path);

  const auto start = std::chrono::steady_clock::now();
  capture::Capture result = capture::capture(request, console.err);
  const Seconds elapsed = std::chrono::steady_clock::now() - start;
  Trace& trace = result.trace;
  if (arguments.has("--title")) trace.title = printable(arguments.text("--title"));
  trace.source = "captured by " + this_machine();
  const std::string text = to_json(trace);
  if (text.size() > largest_trace.count)
    throw RunError("the trace would take {}, above the limit of {}; capture a shorter run", to_text(Bytes{text.size()}),
                   to_text(largest_trace));

  const Replay replay = replay_of(trace);
  sim::Simulator simulator(capture::free_link(), trace.cores);
  const sim::WorkloadCost setup = simulator.run(replay.setup);
  const sim::WorkloadCost online = simulator.run(replay.online, setup.carry);
  file.commit(text);

  Table table = rows_by_name(setup, true);
  for (Record& row : rows_by_name(online, false)) table.push_back(std::move(row));
  const std::string summary = fmt::format(
      "Recorded {} in {}, with {} connection{}.\n\n{}\nOn a link that costs nothing: {}, {}.\nSet-up, apart from that: "
      "{}, {}.\n"
      "For any other link: secdtd simulate --trace {} --network wan --link tcp\n",
      trace.title, to_text(elapsed), result.connections, result.connections == 1 ? "" : "s", render(table),
      to_text(online.total.time.total()), describe(online.total.traffic), to_text(setup.total.time.total()),
      describe(setup.total.traffic), printable(path));
  const Record record = fields_of_cost(online.total) + Record{{"setup", fields_of_cost(setup.total)},
                                                              {"stages", rows_of(table)},
                                                              {"connections", result.connections},
                                                              {"cores", trace.cores},
                                                              {"wall_seconds", elapsed},
                                                              {"trace", path}};
  console.print_result(format, summary, record, table, trace.notes);
  return exit_done;
}

}  // namespace

Command capture_command() {
  return {"capture",
          "Record any two programs once, for replay on any network",
          {"secdtd capture --server './ot 1 7000' --client './ot 2 7000' --out run.json",
           "secdtd simulate --trace run.json --network wan --link tcp",
           "secdtd capture --server './server' --client './client' --mark '^phase (\\w+)' --out run.json"},
          program_flags() + Flags{{"--out", "FILE", "where the trace goes"},
                                  {"--title", "TEXT", "the trace's title; the programs' names by default"},
                                  format_flag()},
          run};
}

}  // namespace secdtd::cli
