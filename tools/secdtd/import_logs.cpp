#include "base/output_file.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "model/shape.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const PerParty<TextFile> logs{read_text_file(arguments.text("--server"), largest_trace),
                                read_text_file(arguments.text("--client"), largest_trace)};
  const MeasuredStage stage =
      read_message_logs(logs, {arguments.text("--stage"), 1, arguments.count("--tokens", 0, most_tokens)});
  const Trace trace{
      arguments.has("--title") ? arguments.text("--title") : stage.label.name, arguments.text("--source"), {stage}};
  OutputFile(arguments.text("--out")).commit(to_json(trace));
  const Table table = measured_stage_table({trace.stages});
  console.print_result(format, render(table), table.front(), table);
  return exit_done;
}

}  // namespace

Command import_logs_command() {
  return {"import-logs",
          "Turn two parties' message logs into a trace",
          {"secdtd import-logs --server softmax_server.csv --client softmax_client.csv --stage softmax --tokens 16 "
           "--out softmax.json"},
          {{"--server", "FILE", "the server's log"},
           {"--client", "FILE", "the client's log"},
           {"--out", "FILE", "where the trace goes"},
           {"--stage", "NAME", "what the logs are of", "operator"},
           {"--tokens", "N", "its length", "0"},
           {"--title", "TEXT", "the trace's title"},
           {"--source", "TEXT", "how the logs were made", "imported message logs"},
           format_flag()},
          run};
}

}  // namespace secdtd::cli
