#include "base/output_file.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "inference/verification.hpp"
#include "real_run.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

Table layer_table(const Verification& result, bool with_positions) {
  Table table;
  for (const LayerCheck& check : result.layers) {
    table.push_back({{"layer", table.size() + 1},
                     {"tokens", check.tokens.in},
                     {"tokens_kept", check.tokens.kept},
                     {"rounds", check.rounds},
                     {"clear_error", check.clear_error},
                     {"float_error", check.float_error},
                     {"cosine", Decimal{check.cosine, 6, ""}},
                     {"flipped", check.flipped}});
    if (with_positions) table.back().push_back({"kept", list_of(check.kept)});
  }
  return table;
}

std::string describe_kept(const Arguments& arguments, const EncodedText& text, const Verification& result) {
  const std::optional<Tokenizer> tokenizer =
      arguments.has("--checkpoint") ? std::optional(Tokenizer::load(arguments.text("--checkpoint"))) : std::nullopt;
  std::string lines;
  for (std::size_t i = 0; i < result.layers.size(); ++i) {
    const std::vector<std::size_t>& kept = result.layers[i].kept;
    List shown;
    for (const std::size_t position : kept) {
      if (position < text.real_tokens)
        shown.push_back(tokenizer ? Value(tokenizer->token_text(text.ids[position])) : Value(position));
    }
    if (kept.empty()) continue;
    const std::size_t padding = kept.size() - shown.size();
    lines += fmt::format("Layer {} keeps: {}{}\n", i + 1, to_text(shown),
                         padding > 0 ? fmt::format(", and {} of padding", padding) : "");
  }
  return lines;
}

/// The cost model's figures, given the round counts and lengths that this run opened.
std::optional<sim::Cost> predict(const RealRun& run, const Verification& result) {
  if (result.layers.size() < run.schedule.size() || result.measurement.stages.empty()) return std::nullopt;
  DropSchedule schedule = run.schedule;
  RoundTable unfinished;
  for (std::size_t i = 0; i < schedule.size(); ++i) {
    // All that is known is that it needed more rounds than it had.
    if (result.layers[i].fell_back) unfinished.sizes.push_back({result.layers[i].tokens, {result.layers[i].rounds}});
    if (result.layers[i].tokens.in == 1) schedule[i].reset();
    if (schedule[i]) schedule[i]->kept = result.layers[i].tokens.kept;
  }
  System system = run.native;
  RoundCounts rounds = *system.rounds;
  rounds.add_run(result.measurement.stages, "this run");
  rounds.add_table(unfinished, "this run");
  system.rounds = std::make_shared<const RoundCounts>(std::move(rounds));
  return Predictor(system).predict(run.tokens, schedule, link_of_real_run(run.shaping)).run.total;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const RealRun run = read_real_run(arguments, console, Parts::all, 2);
  const EncodedText text = read_text(arguments, console, run);
  const ModelShape& shape = run.weights.shape;
  VerifyOptions options{{.seeds = run.seeds, .shaping = run.shaping}};
  options.run.protocol = protocol_for(run.native, run.tokens, link_of_real_run(run.shaping));
  options.tolerance = arguments.number("--tolerance", 0, 1);
  if (arguments.has("--corrupt-layer")) options.corrupt_layer = arguments.count("--corrupt-layer", 1, shape.layers);
  std::optional<OutputFile> trace_file;
  if (arguments.has("--trace-out")) trace_file.emplace(arguments.text("--trace-out"));

  Progress progress(console);
  options.run.on_stage = stage_reporter(progress, shape.layers);
  const Verification result = verify(run.weights, text, run.schedule, options);
  progress.clear();
  const std::string title = fmt::format("{}, {} tokens", describe(shape), run.tokens);
  if (trace_file && !result.measurement.stages.empty())
    trace_file->commit(to_json(Trace{title, this_machine(), result.measurement.stages}));

  const std::optional<sim::Cost> predicted = predict(run, result);
  std::string report = fmt::format("{} of which {} are real{}\n\n{}\n{}", title, text.real_tokens,
                                   run.shaping ? "\nNetwork: " + describe(*run.shaping) : "",
                                   render(layer_table(result, false)), describe_kept(arguments, text, result));
  const bool compared = !result.float_output.empty();
  if (compared) {
    report += fmt::format("Prediction: {}\nIn floating point: {}\nLargest error: {:.3g}; cosine similarity: {:.6f}\n",
                          describe_output(run.weights, result.output),
                          describe_output(run.weights, result.float_output), result.max_abs_error, result.cosine);
  }
  report += describe(options.run.protocol) + describe(result.measurement);
  Value predicted_fields;
  if (predicted) {
    report += fmt::format("Predicted on {}: {}, {}.\n", run.native.machine.name, to_text(predicted->time.total()),
                          describe(predicted->traffic));
    predicted_fields = cost_fields(predicted->time.total(), predicted->traffic);
  }
  report += result.ok() ? "OK: the secure run agrees with the clear engine and with floating point.\n" : "MISMATCH\n";

  const Record record =
      Record{{"ok", result.ok()},
             {"max_abs_error", compared ? Value(result.max_abs_error) : Value()},
             {"cosine", compared ? Value(result.cosine) : Value()}} +
      fields_of(result.measurement) + fields_of(options.run.protocol) +
      Record{{"predicted", predicted_fields}, {"tokens", run.tokens}, {"real_tokens", text.real_tokens}} +
      fields_of_output(run.weights, result.output) +
      Record{{"float_output", list_of(result.float_output)},
             {"layers", rows_of(layer_table(result, true))},
             {"stages", rows_of(measured_stage_table(result.measurement))},
             {"warnings", list_of(result.warnings)},
             {"failures", list_of(result.failures)}};
  console.print_result(format, report, record, layer_table(result, true), shape.notes);
  for (const std::string& warning : result.warnings) console.warn(warning);
  for (const std::string& failure : result.failures) console.note("mismatch: " + failure);
  return result.ok() ? exit_done : exit_failed;
}

}  // namespace

Command verify_command() {
  return {"verify",
          "Run a whole model under the real protocols, and check its answer",
          {"secdtd verify --drop secdtd --drop-layers 1",
           "secdtd verify --checkpoint all-MiniLM-L6-v2 --text 'A man is playing a guitar.' --tokens 32 --drop secdtd "
           "--drop-layers 1,3",
           "secdtd verify --model bert-base --layers 1 --tokens 128 --network lan"},
          real_run_flags() +
              Flags{{"--tolerance", "X", "the output's largest error, as a share of its largest value or of 1", "0.05"},
                    {"--corrupt-layer", "N", "changes a share after this layer, to show that the check can fail"},
                    {"--trace-out", "FILE", "records the run"},
                    format_flag()},
          run};
}

}  // namespace secdtd::cli
