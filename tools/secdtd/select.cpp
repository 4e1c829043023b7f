#include <algorithm>

#include "base/output_file.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "inference/score_selection.hpp"
#include "model/scoring.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

SelectSettings read_method(const Arguments& arguments, LayerTokens tokens, const std::optional<sim::Network>& shaping) {
  DropChoice drop = read_drop_settings(arguments, DropScheme::secdtd, "--method");
  if (!drop.fastest_selection || !tokens.drops()) return drop.settings.select;
  drop.plan = {DropScheme::secdtd, {tokens}};
  return schedule_for_real_run(native_system(arguments, {"", 1, 1, 1, 1}), drop, shaping).front()->settings.select;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const ScoreFile file = read_scores(read_text_file(arguments.text("--scores"), Bytes{16'000'000}));
  const std::size_t count = file.scores.size();
  const std::size_t keep = arguments.has("--keep") ? arguments.count("--keep", 1, count) : ceil_div(count, 2);
  RunOptions options{.seeds = make_seeds(arguments.seed()), .shaping = read_shaping(arguments)};
  options.protocol = protocol_for(native_system(arguments, {"", 1, 1, 1, 1}), count, link_of_real_run(options.shaping));
  const SelectSettings settings = read_method(arguments, {count, keep}, options.shaping);
  std::optional<OutputFile> trace_file;
  if (arguments.has("--trace-out")) trace_file.emplace(arguments.text("--trace-out"));

  for (const std::string& warning : file.warnings) console.warn(warning);
  const EncodedScores encoded = encode_scores(file.scores);
  const SelectionRun selection = select_on_shares(encoded, keep, settings, options);
  if (encoded.merged > 0) {
    console.warn(
        fmt::format("the fixed-point resolution of {:.3g} merges {} distinct score{} with a neighbour, and of equal "
                    "scores the earlier wins; this {} which are kept",
                    encoded.resolution, encoded.merged, encoded.merged == 1 ? "" : "s",
                    selection.kept == best_positions(file.scores, keep) ? "does not change" : "changes"));
  }
  if (trace_file) {
    trace_file->commit(to_json(Trace{fmt::format("{} of {} from {} scores", name_of(settings.method), keep, count),
                                     this_machine(), selection.measurement.stages}));
  }

  const Selection& counts = selection.counts;
  const Record tally{{"method", name_of(settings.method)},
                     {"rounds", counts.rounds},
                     {"comparisons", counts.comparisons},
                     {"comparisons_in_play", selection.comparisons_in_play},
                     {"other_comparisons", counts.other_comparisons},
                     {"multiplexers", counts.multiplexers}};
  const Record common = Record{{"kept", list_of(selection.kept)}, {"scores", count}} + tally +
                        Record{{"fell_back", counts.fell_back},
                               {"resolution", encoded.resolution},
                               {"merged", encoded.merged},
                               {"saturated", encoded.saturated},
                               {"ot", name_of(options.protocol.ot)}};
  std::string text =
      fmt::format("Kept {} of {}, at positions from 0: {}\n\n{}\n{}Resolution: {:.3g} in a ring of {} bits", keep,
                  count, to_plain(list_of(selection.kept)), render({tally}), describe(selection.measurement),
                  encoded.resolution, encoded.bits);
  text += encoded.saturated > 0 ? fmt::format("; {} beyond its range take its end.\n", encoded.saturated) : ".\n";
  if (counts.fell_back) text += "The fixed rounds did not suffice, so a bitonic sort followed.\n";
  Record flat = common + fields_of(selection.measurement);
  const Record record = flat;
  std::erase_if(flat, [](const Field& field) { return field.key == "offline" || field.key == "setup"; });
  console.print_result(format, text, record, {flat});
  return exit_done;
}

}  // namespace

Command select_command() {
  return {"select",
          "Find the top half of some scores under the real two-party protocol",
          {"secdtd select --scores scores.txt --method omsel",
           "secdtd select --scores scores.txt --keep 10 --method auto --network wan --format json"},
          Flags{{"--scores", "FILE", "one number a line"},
                {"--keep", "K", "how many to keep; half, rounded up, by default"}} +
              selection_flags("--method") + network_flags("") + Flags{native_flags().front()} +
              Flags{{"--trace-out", "FILE", "records the run"}, seed_flag("makes the run repeatable"), format_flag()},
          run};
}

}  // namespace secdtd::cli
