#include "base/output_file.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "inference/drop_recording.hpp"
#include "real_run.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  ModelShape model = read_model(arguments);
  model.layers = 1;
  const std::size_t tokens =
      arguments.has("--tokens") ? arguments.count("--tokens", 2, most_tokens) : model.usual_tokens();
  DropChoice drop = read_drop_settings(arguments, DropScheme::secdtd);
  drop.plan = {DropScheme::secdtd,
               {{tokens, arguments.has("--keep") ? arguments.count("--keep", 1, tokens - 1) : ceil_div(tokens, 2)}}};
  RunOptions options{.seeds = make_seeds(arguments.seed()), .shaping = read_shaping(arguments)};
  const System native = native_system(arguments, model);
  check_memory(native, tokens, 1);
  options.protocol = protocol_for(native, tokens, link_of_real_run(options.shaping));
  const ScheduledDrop scheduled = *schedule_for_real_run(native, drop, options.shaping).front();
  std::optional<OutputFile> file;
  if (arguments.has("--out")) file.emplace(arguments.text("--out"));

  const Measurement measurement = record_drop(model, tokens, scheduled, options);
  const std::string title = fmt::format("a SecDTD drop from {} tokens to {} ({} heads, hidden {}, {}, {})", tokens,
                                        scheduled.kept, model.heads, model.hidden,
                                        name_of(scheduled.settings.select.method), name_of(scheduled.settings.compact));
  if (file) file->commit(to_json(Trace{title, this_machine() + ", on seeded logits", measurement.stages}));
  const Table table = measured_stage_table(measurement);
  console.print_result(
      format,
      fmt::format("Ran {}.\n\n{}\n{}{}", title, render(table), describe(options.protocol), describe(measurement)),
      fields_of(measurement) + fields_of(options.protocol) + Record{{"stages", rows_of(table)}}, table, model.notes);
  return exit_done;
}

}  // namespace

Command record_command() {
  return {"record",
          "Run MCN, selection and compaction under the real protocols, and write their trace",
          {"secdtd record --model bert-base --tokens 128 --out drop.json",
           "secdtd simulate --trace drop.json --network mobile",
           "secdtd simulate --drop secdtd --drop-layers 1 --drop-trace drop.json"},
          model_flags("bert-base") + Flags{tokens_flag(), {"--keep", "K", "half, rounded up, by default"}} +
              selection_flags("--select") + Flags{compact_flag()} + network_flags("") + real_protocol_flags() +
              Flags{{"--out", "FILE", "where the trace goes"}, seed_flag("makes the run repeatable"), format_flag()},
          run};
}

}  // namespace secdtd::cli
