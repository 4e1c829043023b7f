#include <algorithm>

#include "commands.hpp"
#include "describe.hpp"
#include "generation_request.hpp"
#include "inference/decoder/generation_check.hpp"
#include "model/decoder/checkpoint.hpp"
#include "real_run.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

Table step_table(const CheckedGeneration& result, const BytePairTokenizer& tokenizer) {
  Table table;
  for (const CheckedStep& step : result.steps) {
    table.push_back(Record{{"step", table.size() + 1},
                           {"token_id", static_cast<std::size_t>(step.token)},
                           {"token", tokenizer.decode(std::span(&step.token, 1))}} +
                    cost_fields(step.time, step.traffic) +
                    Record{{"float_token_id", static_cast<std::size_t>(step.float_token)},
                           {"margin", Decimal{step.margin, 4, ""}},
                           {"logit_error", Decimal{step.logit_error, 4, ""}}});
  }
  return table;
}

Table drop_table(const CheckedGeneration& result) {
  Table table;
  for (const CheckedDrop& drop : result.drops)
    table.push_back({{"layer", drop.layer},
                     {"tokens_kept", drop.kept.size()},
                     {"flipped", drop.flipped},
                     {"kept", list_of(drop.kept)}});
  return table;
}

/// The pass over the prompt and all later steps, as measured and as predicted.
struct Phases {
  CheckedStep prefill;
  CheckedStep decoding;
  std::size_t later_steps;
  std::optional<Prediction> predicted;
};

Phases phases_of(const CheckedGeneration& result, const GenerationPlan& plan, const sim::Network& link, OtKind ot) {
  Phases phases{result.steps.front(), {}, result.steps.size() - 1};
  for (const CheckedStep& step : std::span(result.steps).subspan(1)) {
    phases.decoding.time += step.time;
    phases.decoding.traffic += step.traffic;
  }
  // A text that ends early has had masks made for steps that never came, which no prediction foresees.
  if (result.steps.size() < plan.native.workload.new_tokens) return phases;
  System system = plan.native;
  system.machine.native.ot = ot;
  phases.predicted = Predictor(std::move(system)).predict(plan.prompt_tokens, plan.schedule, link);
  return phases;
}

Table phase_table(const Phases& phases) {
  Table table;
  const auto add = [&](std::string_view name, const CheckedStep& measured, const sim::Cost Prediction::*predicted) {
    table.push_back(Record{{"phase", name}, {"figures", "measured"}} + cost_fields(measured.time, measured.traffic));
    if (!phases.predicted) return;
    const sim::Cost& cost = *phases.predicted.*predicted;
    table.push_back(Record{{"phase", ""}, {"figures", "predicted"}} + cost_fields(cost.time.total(), cost.traffic));
  };
  add("the prompt and the first token", phases.prefill, &Prediction::prefill);
  if (phases.later_steps > 0)
    add(fmt::format("{} more from the cache", phases.later_steps), phases.decoding, &Prediction::decoding);
  return table;
}

Record phase_fields(const Phases& phases) {
  const auto of = [](const sim::Cost& cost) { return cost_fields(cost.time.total(), cost.traffic); };
  const Seconds each =
      phases.later_steps > 0 ? phases.decoding.time / static_cast<double>(phases.later_steps) : phases.prefill.time;
  Record fields{{"first_token_seconds", phases.prefill.time},
                {"seconds_per_token", each},
                {"prefill", cost_fields(phases.prefill.time, phases.prefill.traffic)},
                {"decoding", cost_fields(phases.decoding.time, phases.decoding.traffic)},
                {"predicted", {}}};
  if (const std::optional<Prediction>& predicted = phases.predicted) {
    fields.back().value =
        of(predicted->run.total) + Record{{"prefill", of(predicted->prefill)}, {"decoding", of(predicted->decoding)}};
  }
  return fields;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const std::string folder = arguments.text("--checkpoint");
  const ModelShape shape = load_decoder_shape(folder);
  const Prompt prompt = read_prompt(arguments, console);
  const std::size_t new_tokens = read_new_tokens(arguments);
  const GenerationPlan plan = plan_generation(arguments, shape, prompt.ids.size(), new_tokens, 2);
  GenerateOptions options{{.seeds = make_seeds(arguments.seed()), .shaping = read_shaping(arguments)}, prompt.stops};
  const sim::Network link = link_of_real_run(options.run.shaping);
  options.run.protocol = protocol_for(plan.native, plan.prompt_tokens, link);
  options.tolerance = arguments.number("--tolerance", 0, 1);
  if (arguments.has("--corrupt-step")) options.corrupt_step = arguments.count("--corrupt-step", 1, new_tokens);
  const DecoderWeights weights = load_decoder(folder);
  warn_of_seed(arguments, console);

  TextStream stream(console, format, prompt, new_tokens, shape.layers);
  options.run.on_stage = [&](const StageLabel& label) { stream.on_stage(label); };
  options.on_token = [&](std::int32_t id) { stream.add(id); };
  const CheckedGeneration result = generate_and_check(weights, public_generation(weights, plan), prompt.ids, options);
  const Record answer = stream.finish();

  const Phases phases = phases_of(result, plan, link, options.run.protocol.ot);
  const auto agreeing = static_cast<std::size_t>(
      std::ranges::count_if(result.steps, [](const CheckedStep& step) { return step.token == step.float_token; }));
  const double error = std::ranges::max(result.steps, {}, &CheckedStep::logit_error).logit_error;
  std::string report = fmt::format("{}, a prompt of {} tokens{}\n", describe(shape), plan.prompt_tokens,
                                   options.run.shaping ? "\nNetwork: " + describe(link) : "");
  for (const CheckedDrop& drop : result.drops)
    report += fmt::format("Layer {} keeps {} tokens, {} of them other than in floating point.\n", drop.layer,
                          drop.kept.size(), drop.flipped);
  report += fmt::format(
      "\n{}\n{}{}Floating point's likeliest token was chosen in {} of {} steps; the largest error of a logit is "
      "{:.3g}.\n{}\n",
      render(phase_table(phases)), describe(options.run.protocol), describe(result.measurement), agreeing,
      result.steps.size(), error, result.ok() ? "OK: the secure run agrees with floating point." : "MISMATCH");

  const Table steps = step_table(result, prompt.tokenizer);
  const Record record =
      answer + Record{{"ok", result.ok()}, {"max_abs_error", error}, {"agreeing_steps", agreeing}} +
      fields_of(result.measurement) + fields_of(options.run.protocol) + phase_fields(phases) +
      Record{{"tokens", plan.prompt_tokens},         {"steps", rows_of(steps)},
             {"drops", rows_of(drop_table(result))}, {"stages", rows_of(measured_stage_table(result.measurement))},
             {"warnings", list_of(result.warnings)}, {"failures", list_of(result.failures)}};
  console.print_result(format, report, record, steps, shape.notes);
  for (const std::string& warning : result.warnings) console.warn(warning);
  for (const std::string& failure : result.failures) console.note("mismatch: " + failure);
  return result.ok() ? exit_done : exit_failed;
}

}  // namespace

Command generate_command() {
  return {
      "generate",
      "Generate text with a decoder under the real protocols, and check it",
      {"secdtd generate --checkpoint SmolLM2-135M-Instruct --text 'The capital of France is' --new-tokens 8",
       "secdtd generate --checkpoint distilgpt2 --text 'Once upon a time' --top-k 40 --temperature 0.8",
       "secdtd generate --checkpoint distilgpt2 --text \"$(cat story.txt)\" --drop secdtd --drop-layers 2 --network "
       "lan"},
      Flags{{"--checkpoint", "DIR", "a Hugging Face folder of a GPT-2, Llama, Mistral, Qwen or SmolLM"},
            {"--text", "TEXT", "the client's prompt, as it is: no chat template is added"},
            {"--tokens", "N", "takes only so many tokens of the text"}} +
          generation_flags() +
          Flags{{"--drop", "SCHEME", "none, or secdtd to drop tokens of the prompt", "none", {"none", "secdtd"}},
                {"--drop-layers", "PLAN", "4,8 halves at each layer and 4:256,8:96 gives counts"},
                {"--score", "METHOD", "causal, which is the only one for decoders", "", {"causal"}}} +
          selection_flags("--select", "rank") + Flags{compact_flag()} + network_flags("") + real_protocol_flags() +
          Flags{{"--machine", "NAME", "the profile for --select auto, --ot auto and the predicted time"},
                seed_flag("makes the run repeatable, and so not secret"),
                {"--tolerance", "X", "a logit's largest error, as a share of the step's largest logit or of 1", "0.05"},
                {"--corrupt-step", "N", "changes a share in this step, to show that the check can fail"},
                format_flag()},
      run};
}

}  // namespace secdtd::cli
