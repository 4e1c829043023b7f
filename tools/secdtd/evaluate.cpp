#include "base/output_file.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "decoder_flags.hpp"
#include "evaluation_report.hpp"
#include "model/decoder/checkpoint.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

constexpr std::size_t most_variants = 1000;

std::vector<Variant> read_variants(const Arguments& arguments, std::size_t layers) {
  const std::vector<FlagValues> combinations = combinations_of(
      arguments, {{"--drop-layers", '/'}, {"--score"}, {"--mcn-exponent"}, {"--mcn-epsilon"}}, most_variants);
  std::vector<Variant> variants;
  for (const FlagValues& each : combinations) {
    const Variant& variant = variants.emplace_back(read_variant(each, read_tokens(arguments), layers));
    if (!variant.scoring())
      arguments.forbid({"--fixed-point"}, fmt::format("to {}, which has no protocol", variant.name()));
  }
  return variants;
}

int evaluate_decoder(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const ModelShape shape = load_decoder_shape(arguments.text("--checkpoint"));
  const WindowSize size = read_window_size(arguments, shape);
  std::vector<DecoderVariant> variants;
  for (const FlagValues& each : combinations_of(arguments, {{"--drop-layers", '/'}, {"--score"}}, most_variants))
    variants.push_back(read_decoder_variant(each, size.prompt, shape.layers));
  const FlagValues pricing = with_decoder_framework(arguments);
  const System system = read_system(pricing, shape);
  const std::string network = read_network(arguments, system.machine).name;
  const std::vector<Window> windows = read_windows(arguments, size);

  Progress progress(console);
  const DecoderOutcomes result =
      run_decoder_variants(read_pricing(pricing), load_decoder(arguments.text("--checkpoint")), windows, variants,
                           !arguments.has("--no-controls"), read_evaluator_options(arguments, progress, "windows"));
  progress.clear();
  const Table table = perplexity_table(result.outcomes);
  List controls;
  for (std::size_t i = 0; i < table.size(); ++i) {
    if (result.outcomes[i].variant.is_control()) controls.emplace_back(table[i]);
  }
  const std::string text = fmt::format(
      "{} on {} window{} of a prompt of {} tokens and a continuation of {}, in floating point\n\n{}\n{}Speed-ups are "
      "of prefill, predicted for {} on {}.\n",
      shape.name, windows.size(), windows.size() == 1 ? "" : "s", size.prompt, size.continuation, render(table),
      perplexity_legend, printable(system.framework.name), printable(network));
  const Record record = Record{{"format", "secdtd-decoder-evaluation"},
                               {"version", 1U},
                               {"model", shape.name},
                               {"metric", "perplexity"},
                               {"windows", windows.size()},
                               {"tokens", size.prompt},
                               {"continuation", size.continuation},
                               {"framework", system.framework.name},
                               {"network", network},
                               {"baseline", result.outcomes.front().change.perplexity}} +
                        table[std::min<std::size_t>(1, table.size() - 1)] +
                        Record{{"controls", controls}, {"outcomes", rows_of(table)}};
  console.print_result(format, text, record, table, result.notes);
  return exit_done;
}

int run(const Arguments& arguments, const Console& console) {
  if (takes_decoder(arguments, {"--fixed-point", "--shard", "--out"})) return evaluate_decoder(arguments, console);
  const Format format = arguments.format();
  const TaskData data = read_task(arguments);
  const ModelShape& shape = data.model.weights.shape;
  const std::vector<Variant> variants = read_variants(arguments, shape.layers);
  const Shard shard = read_shard(arguments, data.examples.size());
  const std::span<const Example> examples = std::span(data.examples).subspan(shard.first, shard.end - shard.first);
  std::optional<OutputFile> file;
  if (arguments.has("--out")) file.emplace(arguments.text("--out"));
  if (examples.empty() && !file) {
    throw InputError("--shard: {} of {} examples is empty", quote(arguments.text("--shard")), data.examples.size());
  }
  if (arguments.has("--shard") && !file) console.warn("without --out, this shard leaves nothing to merge");
  if (variants.front().plan.scheme == DropScheme::cipherprune) {
    console.warn("cipherprune keeps the plan's counts here, as it is priced, and not what passes a threshold");
  }

  Progress progress(console);
  const EvaluatorOptions options = read_evaluator_options(arguments, progress, "examples");
  const System system = read_system(arguments, shape);
  VariantRuns runs =
      run_variants(read_pricing(arguments), data.model, examples, variants, !arguments.has("--no-controls"), options);
  Evaluation evaluation{
      {shape.name, data.model.task.name, data.model.task.metric, read_tokens(arguments), options.fixed_point,
       options.seed, system.framework.name, read_network(arguments, system.machine).name, data.examples.size()},
      shard.first,
      labels_of(examples),
      std::move(runs.outcomes),
      std::move(runs.notes)};
  progress.clear();
  if (file) {
    evaluation.terms.fingerprint = fingerprint_of(data.model.weights, data.examples);
    file->commit(to_json(evaluation));
  }
  if (examples.empty()) {
    console.note("This shard has no examples. Its file can be merged all the same.");
  } else {
    print_evaluation(console, format, evaluation);
  }
  return exit_done;
}

}  // namespace

Command evaluate_command() {
  return {
      "evaluate",
      "Measure what a drop plan costs in accuracy on a data set, or in a decoder's perplexity",
      {"secdtd evaluate --checkpoint all-MiniLM-L6-v2 --task stsb --data STS-B/dev.tsv --drop secdtd --drop-layers 1,3",
       "secdtd evaluate --checkpoint my-model --task classification --data reviews.csv --drop secdtd --drop-layers "
       "1:32/1:16 --score mcn,we,attention",
       "secdtd evaluate --checkpoint mnli-model --task mnli --data dev_matched.tsv --shard 2/8 --out parts/2.json",
       "secdtd evaluate --checkpoint SmolLM2-135M --data text.txt --tokens 512 --limit 16 --drop secdtd --drop-layers "
       "6:176"},
      task_flags() + variant_flags(true) + decoder_flags("32") +
          Flags{{"--fixed-point", "", "computes as the protocols do, padding included; far slower"},
                {"--no-controls", "", "leaves out random drop, and truncation or a decoder's recent tokens"},
                shard_flag(),
                {"--out", "FILE", "saves every prediction, for `merge`"}} +
          pricing_flags() + Flags{format_flag()},
      run};
}

}  // namespace secdtd::cli
