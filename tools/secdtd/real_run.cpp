#include "real_run.hpp"

#include <unistd.h>

#include <algorithm>
#include <limits>

#include "base/parse.hpp"
#include "base/text.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

constexpr const char* default_text = "Half of these words will be dropped, and the answer should hardly change.";

std::uint64_t weights_seed(const Arguments& arguments) {
  return arguments.count("--weights-seed", 0, std::numeric_limits<std::uint64_t>::max());
}

/// CipherPrune's layers keep what passes their thresholds, so only the layers are given.
DropSchedule threshold_schedule(const Arguments& arguments, DropSettings settings, std::size_t layers) {
  const std::string given = arguments.text_or_empty("--drop-layers");
  if (given.find(':') != std::string::npos) {
    throw InputError("--drop-layers: {} gives counts, but in a real run of cipherprune --thresholds decide them",
                     quote(given));
  }
  std::vector<std::size_t> dropping;
  for (const std::string_view item : given.empty() ? std::vector<std::string_view>{} : split(given, ',')) {
    dropping.push_back(parse_count(item, fmt::format("--drop-layers (the model has {} layers)", layers), 1, layers));
  }
  for (std::size_t layer = 1; layer <= layers && given.empty(); ++layer) dropping.push_back(layer);

  const std::string text = arguments.text("--thresholds");
  const std::vector<std::string_view> thresholds = split(text, ',');
  if (thresholds.size() != 1 && thresholds.size() != dropping.size()) {
    throw InputError("--thresholds: {} needs one value, or one for each of the {} dropping layers", quote(text),
                     dropping.size());
  }
  DropSchedule schedule(layers);
  for (std::size_t i = 0; i < dropping.size(); ++i) {
    if (schedule[dropping[i] - 1])
      throw InputError("--drop-layers: {} names layer {} twice", quote(given), dropping[i]);
    settings.threshold =
        arguments.with("--thresholds", std::string(thresholds[i % thresholds.size()])).number("--thresholds", 0, 1000);
    schedule[dropping[i] - 1] = {0, settings};
  }
  return schedule;
}

DropSchedule read_schedule(const Arguments& arguments, const RealRun& run) {
  const std::size_t layers = run.native.model.layers;
  const DropSettings settings = resolve_drop_settings(parse_drop(arguments)).settings;
  if (settings.threshold) return threshold_schedule(arguments, settings, layers);
  arguments.forbid({"--thresholds"}, "without --drop cipherprune");
  return schedule_for_real_run(run.native, read_drop(arguments, run.tokens, layers), run.shaping);
}

}  // namespace

Flags real_run_flags() {
  return Flags{{"--checkpoint", "DIR",
                "a Hugging Face folder of a BERT, DistilBERT or RoBERTa; without one, weights and tokens are random"},
               {"--text", "TEXT", "the client's input; verify has a sample sentence"},
               {"--pair", "TEXT", "its second text"},
               tokens_flag("32")} +
         model_flags("bert-tiny") + Flags{{"--weights-seed", "N", "for the random weights and tokens", "1"}} +
         drop_flags() +
         Flags{{"--thresholds", "LIST",
                "cipherprune keeps tokens that get more than this multiple of the average attention", "0.5"}} +
         network_flags("") + real_protocol_flags() +
         Flags{{"--machine", "NAME", "the profile for --select auto, --ot auto and the predicted time"},
               seed_flag("makes the run repeatable, and so not secret")};
}

void check_memory(const System& native, std::size_t tokens, std::size_t copies) {
  const Bytes needed = Predictor(native).assess(plan_without_drop(tokens, native.model.layers)).peak_memory * copies;
  const Bytes present{static_cast<std::uint64_t>(::sysconf(_SC_PHYS_PAGES) * ::sysconf(_SC_PAGESIZE))};
  if (needed.count > present.count) {
    throw InputError("{} at {} tokens needs about {} of memory, and this machine has {}", native.model.name, tokens,
                     to_text(needed), to_text(present));
  }
}

RealRun read_real_run(const Arguments& arguments, const Console& console, Parts parts, std::size_t copies) {
  RealRun run{
      .tokens = read_tokens(arguments), .shaping = read_shaping(arguments), .seeds = make_seeds(arguments.seed())};
  if (arguments.has("--checkpoint")) {
    std::vector<std::string> of_random_model = names_of(model_flags("") + Flags{{"--weights-seed"}});
    std::erase(of_random_model, "--layers");
    arguments.forbid(of_random_model, "to a --checkpoint");
    run.weights = load_checkpoint(arguments.text("--checkpoint"), parts);
    ModelShape& shape = run.weights.shape;
    if (arguments.has("--layers")) shape.layers = arguments.count("--layers", 1, shape.layers);
    run.weights.layers.resize(std::min(run.weights.layers.size(), shape.layers));
    if (run.tokens > run.weights.embeddings.positions.rows) {
      throw InputError("--tokens: {} is more than the {} positions of {}", run.tokens,
                       run.weights.embeddings.positions.rows, shape.name);
    }
  } else {
    arguments.forbid({"--text", "--pair"}, "without a --checkpoint, which has the tokenizer");
    run.weights.shape = read_model(arguments);
    check_runnable(run.weights.shape);
    run.weights.shape.positions = run.tokens;
  }
  run.native = native_system(arguments, run.weights.shape);
  check_memory(run.native, run.tokens, copies);
  run.schedule = read_schedule(arguments, run);
  if (!arguments.has("--checkpoint")) run.weights = random_weights(run.weights.shape, weights_seed(arguments));
  warn_of_seed(arguments, console);
  return run;
}

void warn_of_seed(const Arguments& arguments, const Console& console) {
  if (arguments.seed()) console.warn("--seed makes every key and mask predictable: this run keeps nothing secret");
}

EncodedText read_text(const Arguments& arguments, const Console& console, const RealRun& run) {
  if (!arguments.has("--checkpoint")) return random_text(run.weights, run.tokens, weights_seed(arguments));
  const std::string pair = arguments.text_or_empty("--pair");
  EncodedText text =
      Tokenizer::load(arguments.text("--checkpoint"))
          .encode(arguments.has("--text") ? arguments.text("--text") : default_text,
                  arguments.has("--pair") ? std::optional<std::string_view>(pair) : std::nullopt, run.tokens);
  if (text.truncated) console.warn(fmt::format("the text is cut to {} tokens; see --tokens", text.real_tokens));
  return text;
}

Record fields_of_output(const ModelWeights& weights, const std::vector<double>& output) {
  Value prediction;
  if (!weights.label_names.empty() && !output.empty()) {
    const auto best = static_cast<std::size_t>(std::max_element(output.begin(), output.end()) - output.begin());
    prediction = output.size() == 1 ? Value(output.front()) : Value(weights.label_names.at(best));
  }
  return {{"prediction", prediction}, {"output", list_of(output)}};
}

std::string describe_output(const ModelWeights& weights, const std::vector<double>& output) {
  constexpr std::size_t shown = 6;
  const std::string values =
      to_text(list_of(std::span(output).first(std::min(shown, output.size())))) + (output.size() > shown ? " ..." : "");
  const Value prediction = fields_of_output(weights, output).front().value;
  if (prediction.is_empty()) return fmt::format("a pooled vector of {}: {}", output.size(), values);
  return output.size() == 1 ? values : fmt::format("{} (logits {})", to_text(prediction), values);
}

std::function<void(const StageLabel&)> stage_reporter(Progress& progress, std::size_t layers) {
  return [&progress, layers](const StageLabel& label) {
    if (label.layer > 0) progress.show(fmt::format("{} in layer", label.name), label.layer, layers);
  };
}

}  // namespace secdtd::cli
