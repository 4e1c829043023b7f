#include "decoder_flags.hpp"

#include <limits>

#include "base/parse.hpp"
#include "evaluation_report.hpp"
#include "model/decoder/checkpoint.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

/// The whole text is tokenized at once, which takes some tens of bytes of memory for each of its own.
constexpr Bytes largest_text{64'000'000};

void check_decoder_scheme(DropScheme scheme) {
  if (scheme != DropScheme::none && scheme != DropScheme::secdtd)
    throw InputError("--drop: '{}' cannot be run on a decoder; 'secdtd' can", name_of(scheme));
}

}  // namespace

void check_decoder_drop(const DropRequest& drop) {
  check_decoder_scheme(drop.scheme);
  if (drop.scheme != DropScheme::none && drop.layers.empty())
    throw InputError("--drop-layers is needed for a decoder, since the scheme's published plan is for BERT");
}

Flags decoder_flags(const std::string& continuation) {
  return Flags{{"--continuation", "N", "for a decoder: the tokens after the prompt", continuation}} + kept_ends_flags();
}

bool takes_decoder(const Arguments& arguments, const std::vector<std::string>& of_encoders) {
  if (!arguments.has("--checkpoint") || !is_decoder_checkpoint(arguments.text("--checkpoint"))) {
    arguments.forbid(names_of(decoder_flags("") + Flags{{"--peaks"}}), "without a decoder's --checkpoint");
    return false;
  }
  arguments.forbid({"--task", "--text-column", "--pair-column", "--label-column", "--labels", "--metric",
                    "--mcn-exponent", "--mcn-epsilon", "--above-mean"},
                   "to a decoder");
  arguments.forbid(of_encoders, "to a decoder");
  const DropScheme scheme = parse_drop(arguments.without("--score")).scheme;
  if (scheme == DropScheme::none) {
    arguments.forbid({"--score", "--keep-first", "--keep-last"}, "without a --drop scheme");
  }
  check_decoder_scheme(scheme);
  return true;
}

FlagValues with_decoder_framework(const FlagValues& values) {
  return values.has("--framework") ? values : values.with("--framework", "native");
}

CausalSettings read_causal_settings(const FlagValues& values) {
  CausalSettings settings{.seed = values.seed().value_or(1)};
  if (values.has("--score"))
    settings.method = parse_enum<CausalMethod>(values.text("--score"), "--score (for a decoder)", causal_method_names);
  if (values.has("--keep-first")) settings.keep_first = values.count("--keep-first", 0, most_tokens);
  if (values.has("--keep-last")) settings.keep_last = values.count("--keep-last", 1, most_tokens);
  return settings;
}

DecoderVariant read_decoder_variant(const FlagValues& values, std::size_t tokens, std::size_t layers) {
  const DropRequest drop = parse_drop(values.without("--score"));
  check_decoder_drop(drop);
  return {make_drop_plan(drop.scheme, drop.layers, tokens, layers), read_causal_settings(values)};
}

WindowSize read_window_size(const Arguments& arguments, const ModelShape& shape) {
  const WindowSize size{read_tokens(arguments), arguments.count("--continuation", 1, most_tokens)};
  check_context(shape, size.prompt, size.continuation - 1);
  return size;
}

std::vector<Window> read_windows(const Arguments& arguments, WindowSize size) {
  const std::size_t most =
      arguments.has("--limit") ? arguments.count("--limit", 1, 1'000'000'000) : std::numeric_limits<std::size_t>::max();
  const TextFile text = read_text_file(arguments.text("--data"), largest_text);
  return cut_windows(BytePairTokenizer::load(arguments.text("--checkpoint")), text, size, most);
}

Table perplexity_table(const std::vector<DecoderOutcome>& outcomes) {
  Table table;
  for (const DecoderOutcome& outcome : outcomes) {
    const PerplexityChange& change = outcome.change;
    table.push_back({{"method", outcome.variant.name()},
                     {"drop_layers", outcome.variant.plan.to_text()},
                     {"speedup", outcome.speedup ? Value(times(*outcome.speedup)) : Value()},
                     {"perplexity", points(change.perplexity)},
                     {"increase", points(change.increase)},
                     {"low", change.interval ? Value(points(change.interval->low)) : Value()},
                     {"high", change.interval ? Value(points(change.interval->high)) : Value()},
                     {"agreement", points(change.agreement)},
                     {"first_agreement", points(change.first_agreement)}});
  }
  return table;
}

}  // namespace secdtd::cli
