#include "inspect_decoder.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <utility>

#include "base/text.hpp"
#include "decoder_flags.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/decoder/generation.hpp"

namespace secdtd::cli {
namespace {

using Positions = std::vector<std::size_t>;

/// For people: in quotes, so that spaces and line ends show.
std::string shown(const std::string& text) { return printable(json_text(text)); }

/// A row for each token, with its score in each layer where it is a candidate.
Table token_table(const Generation& run, const TokenIds& prompt, const BytePairTokenizer& tokenizer) {
  Table table;
  for (std::size_t position = 0; position < prompt.size(); ++position) {
    table.push_back({{"position", position},
                     {"id", static_cast<std::size_t>(prompt[position])},
                     {"token", tokenizer.decode({&prompt[position], 1})}});
  }
  Positions entering(prompt.size());
  std::iota(entering.begin(), entering.end(), 0);
  List dropped_at(prompt.size());
  for (std::size_t layer = 0; layer < run.choices().size(); ++layer) {
    const CausalChoice& choice = run.choices()[layer];
    if (choice.scores.empty()) continue;
    const Positions& leaving = run.caches()[layer].positions;
    for (Record& row : table) row.push_back({fmt::format("score_{}", layer + 1), {}});
    for (std::size_t candidate = 0; candidate < choice.scores.size(); ++candidate) {
      const std::size_t position = entering[choice.ends.first + candidate];
      table[position].back().value = choice.scores[candidate];
      if (!std::binary_search(leaving.begin(), leaving.end(), position)) dropped_at[position] = layer + 1;
    }
    entering = leaving;
  }
  for (std::size_t position = 0; position < prompt.size(); ++position)
    table[position].push_back({"dropped_at_layer", dropped_at[position]});
  return table;
}

/// With " [...]" for each stretch that is gone.
std::string surviving_text(const Positions& kept, const TokenIds& prompt, const BytePairTokenizer& tokenizer) {
  std::string text;
  TokenIds stretch;
  std::size_t next = 0;
  for (const std::size_t position : kept) {
    if (position != next) text += tokenizer.decode(std::exchange(stretch, {})) + " [...]";
    stretch.push_back(prompt[position]);
    next = position + 1;
  }
  return text + tokenizer.decode(stretch);
}

struct GreedyText {
  std::string text;
  double first_probability;
  Record fields;
};

GreedyText continue_greedily(Generation run, std::size_t tokens, const BytePairTokenizer& tokenizer) {
  TokenIds ids{best_token(run.logits())};
  const double probability = std::exp(log_probability(run.logits(), ids.front()));
  while (ids.size() < tokens) {
    run.append(ids.back());
    ids.push_back(best_token(run.logits()));
  }
  const std::string text = tokenizer.decode(ids);
  return {text,
          probability,
          {{"text", text},
           {"token_ids", list_of(Positions(ids.begin(), ids.end()))},
           {"first_token_probability", probability}}};
}

Table peak_table(const DecoderPeaks& peaks) {
  Table table;
  for (const DecoderPeak& peak : peaks) {
    // The head reads only the last token.
    const auto cell = [](float largest) { return largest > 0 ? Value(Decimal{largest, 1, ""}) : Value(); };
    table.push_back(
        {{"point", peak.point}, {"first_token", cell(peak.first_token)}, {"other_tokens", cell(peak.other_tokens)}});
  }
  return table;
}

}  // namespace

int inspect_decoder(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const std::string folder = arguments.text("--checkpoint");
  const ModelShape shape = load_decoder_shape(folder);
  const BytePairTokenizer tokenizer = BytePairTokenizer::load(folder);
  const TokenIds prompt = tokenizer.encode(arguments.text("--text"));
  check_context(shape, prompt.size());
  std::size_t continuation = arguments.count("--continuation", 1, most_tokens);
  if (!arguments.has("--continuation")) continuation = std::min(continuation, shape.positions - prompt.size() + 1);
  const DecoderVariant variant = read_decoder_variant(arguments, prompt.size(), shape.layers);
  check_generation(shape, variant.plan, variant.settings, continuation - 1);

  const DecoderWeights model = load_decoder(folder);
  DecoderPeaks peaks;
  const Generation run(model, prompt, variant.plan,
                       {.drop = variant.settings, .peaks = arguments.has("--peaks") ? &peaks : nullptr});
  const GreedyText greedy = continue_greedily(run, continuation, tokenizer);
  const GreedyText baseline =
      variant.plan.drops()
          ? continue_greedily({model, prompt, plan_without_drop(prompt.size(), shape.layers)}, continuation, tokenizer)
          : greedy;

  const Table tokens = token_table(run, prompt, tokenizer);
  const Table table = peaks.empty() ? tokens : peak_table(peaks);
  std::string report = fmt::format("{}, a prompt of {} tokens, scored by {}\n\n{}\n", shape.name, prompt.size(),
                                   variant.name(), render(table));
  Table layers;
  for (const LayerCache& cache : run.caches()) {
    layers.push_back({{"layer", layers.size() + 1}, {"kept", list_of(cache.positions)}});
    if (!variant.plan.layers[layers.size() - 1].drops()) continue;
    report +=
        fmt::format("Layer {} keeps: {}\n", layers.size(), shown(surviving_text(cache.positions, prompt, tokenizer)));
  }
  const auto describe = [](std::string_view label, const GreedyText& each) {
    return fmt::format("{}: {} (its first token has {})\n", label, shown(each.text),
                       to_text(percent(100 * each.first_probability)));
  };
  report +=
      describe("Greedy continuation", greedy) + (variant.plan.drops() ? describe("Without a drop", baseline) : "");
  Record record = Record{{"format", "secdtd-decoder-inspection"},
                         {"version", 1U},
                         {"method", variant.name()},
                         {"drop_layers", variant.plan.to_text()},
                         {"tokens", rows_of(tokens)},
                         {"layers", rows_of(layers)},
                         {"baseline", baseline.fields}} +
                  greedy.fields;
  if (!peaks.empty()) record.push_back({"peaks", rows_of(table)});
  console.print_result(format, report, record, table, shape.notes);
  return exit_done;
}

}  // namespace secdtd::cli
