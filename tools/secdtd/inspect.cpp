#include <algorithm>

#include "accuracy/runs.hpp"
#include "accuracy_flags.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "decoder_flags.hpp"
#include "inspect_decoder.hpp"
#include "model/checkpoint.hpp"
#include "real_run.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

/// Nothing for a token that no longer reaches the layer, and for one that stays without a score.
Value score_of(const LayerTrace& layer, std::size_t position) {
  const auto row = std::find(layer.entering.begin(), layer.entering.end(), position);
  if (row == layer.entering.end() || position == 0) return {};
  return layer.scores.at(static_cast<std::size_t>(row - layer.entering.begin()));
}

/// A row for each real token, with its score in each dropping layer.
Table word_table(const TokenTrace& trace, const EncodedText& text, const Tokenizer& tokenizer) {
  Table table;
  for (std::size_t position = 0; position < text.real_tokens; ++position) {
    Record& row =
        table.emplace_back(Record{{"position", position}, {"token", tokenizer.token_text(text.ids[position])}});
    Value dropped_at;
    for (std::size_t i = 0; i < trace.layers.size(); ++i) {
      const LayerTrace& layer = trace.layers[i];
      if (!layer.scores.empty()) row.push_back({fmt::format("score_{}", i + 1), score_of(layer, position)});
      const bool stays = std::binary_search(layer.leaving.begin(), layer.leaving.end(), position);
      if (!stays && dropped_at.is_empty()) dropped_at = i + 1;
    }
    row.push_back({"dropped_at_layer", dropped_at});
  }
  return table;
}

int run(const Arguments& arguments, const Console& console) {
  if (takes_decoder(arguments, {"--pair", "--tokens"})) return inspect_decoder(arguments, console);
  const Format format = arguments.format();
  const std::string words = arguments.text("--text");
  const std::optional<std::string> pair =
      arguments.has("--pair") ? std::optional(arguments.text("--pair")) : std::nullopt;
  const ModelWeights weights = load_checkpoint(arguments.text("--checkpoint"));
  const Tokenizer tokenizer = Tokenizer::load(arguments.text("--checkpoint"));
  const std::size_t tokens = read_tokens(arguments);
  check_length(tokens, weights);
  const Variant variant = read_variant(arguments, tokens, weights.shape.layers);
  const Variant undropped{plan_without_drop(tokens, weights.shape.layers)};
  const EncodedText whole = tokenizer.encode(words, pair, tokens);
  const EncodedText text =
      variant.method == Method::truncate
          ? tokenizer.encode(words, pair, truncated_length(variant.plan, tokenizer.markers(pair.has_value())))
          : whole;
  if (text.truncated) console.warn(fmt::format("the text is cut to {} tokens", text.real_tokens));
  const TokenTrace trace = trace_tokens(weights, {&text, &variant, arguments.seed().value_or(1)});
  const std::vector<float> baseline = trace_tokens(weights, {&whole, &undropped, 0}).output;

  const Table table = word_table(trace, text, tokenizer);
  std::string report =
      fmt::format("{}, {} tokens of which {} are real, scored by {}\n\n{}\n", printable(weights.shape.name),
                  text.ids.size(), text.real_tokens, variant.name(), render(table));
  Table layers;
  for (const LayerTrace& layer : trace.layers) {
    List positions;
    List kept;
    for (const std::size_t position : layer.leaving) {
      if (position >= text.real_tokens) break;
      positions.emplace_back(position);
      kept.emplace_back(tokenizer.token_text(text.ids[position]));
    }
    const std::size_t padding = layer.leaving.size() - kept.size();
    layers.push_back({{"layer", layers.size() + 1}, {"kept", positions}, {"words", kept}, {"padding", padding}});
    if (layer.scores.empty()) continue;
    report += fmt::format("Layer {} keeps: {}{}\n", layers.size(), to_text(kept),
                          padding > 0 ? fmt::format(", and {} of padding", padding) : "");
  }
  const std::vector<double> output(trace.output.begin(), trace.output.end());
  const std::vector<double> baseline_output(baseline.begin(), baseline.end());
  report += fmt::format("Prediction: {}\nWithout a drop: {}\n", describe_output(weights, output),
                        describe_output(weights, baseline_output));
  const Record record = Record{{"format", "secdtd-inspection"},
                               {"version", 1U},
                               {"method", variant.name()},
                               {"drop_layers", variant.plan.to_text()},
                               {"tokens", rows_of(table)},
                               {"layers", rows_of(layers)},
                               {"baseline", fields_of_output(weights, baseline_output)}} +
                        fields_of_output(weights, output);
  console.print_result(format, report, record, table, weights.shape.notes);
  return exit_done;
}

}  // namespace

Command inspect_command() {
  return {"inspect",
          "Show which words of one text survive each layer, with their scores",
          {"secdtd inspect --checkpoint all-MiniLM-L6-v2 --text 'A man with a hard hat is dancing on the roof.' "
           "--tokens 16 "
           "--drop secdtd --drop-layers 1,3",
           "secdtd inspect --checkpoint SmolLM2-135M --text 'Ada keeps bees. Bob keeps goats. The honey is sold by' "
           "--drop secdtd --drop-layers 16"},
          Flags{checkpoint_flag(),
                {"--text", "TEXT", "the input"},
                {"--pair", "TEXT", "its second text"},
                tokens_flag("32")} +
              variant_flags(false) + decoder_flags("8") +
              Flags{{"--peaks", "", "for a decoder: shows the largest magnitude at each point of its layers"},
                    seed_flag("for --score random"),
                    format_flag()},
          run};
}

}  // namespace secdtd::cli
