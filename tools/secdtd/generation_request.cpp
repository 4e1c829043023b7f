#include "generation_request.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "decoder_flags.hpp"
#include "inference/decoder/prompt_drop.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/decoder/generation.hpp"
#include "model/decoder/generation_config.hpp"
#include "real_run.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

Sampling read_sampling(const Arguments& arguments) {
  Sampling sampling{arguments.count("--top-k", 1, most_top_k)};
  if (sampling.top_k == 1) arguments.forbid({"--temperature"}, "to the greedy choice; add --top-k");
  sampling.temperature = arguments.number("--temperature", least_temperature, most_temperature);
  return sampling;
}

DropChoice read_causal_drop(const Arguments& arguments, std::size_t tokens, std::size_t layers) {
  if (arguments.text_or("--score", "causal") != "causal") {
    throw InputError("--score: {} cannot be run on a decoder's shares; 'causal' can", quote(arguments.text("--score")));
  }
  const DropRequest request = parse_drop(arguments.without("--score"));
  if (request.scheme == DropScheme::none) {
    arguments.forbid({"--score", "--select", "--rounds", "--compact", "--keep-first", "--keep-last"},
                     "without --drop secdtd");
  }
  check_decoder_drop(request);
  return resolve_drop(request, tokens, layers);
}

/// Line breaks and tabs stay, unlike the other control characters.
std::string for_terminal(std::string_view text) {
  std::string shown;
  for (std::size_t end = text.find_first_of("\n\t"); end != std::string_view::npos; end = text.find_first_of("\n\t")) {
    shown += printable(text.substr(0, end)) + text[end];
    text.remove_prefix(end + 1);
  }
  return shown + printable(text);
}

}  // namespace

Flags generation_flags() {
  return Flags{{"--new-tokens", "N", "the most tokens to generate", "8"},
               {"--top-k", "N", "draws each token from so many of the likeliest; 1 takes the likeliest", "1"},
               {"--temperature", "X", "divides the logits before that draw", "1"},
               {"--ignore-eos", "",
                "goes on after an end-of-text token, which also hides the text's length from the server"}} +
         kept_ends_flags();
}

Prompt read_prompt(const Arguments& arguments, const Console& console) {
  const std::string folder = arguments.text("--checkpoint");
  Prompt prompt{BytePairTokenizer::load(folder)};
  prompt.ids = prompt.tokenizer.encode(arguments.text("--text"));
  if (arguments.has("--tokens")) {
    const std::size_t wanted = read_tokens(arguments);
    if (wanted > prompt.ids.size()) {
      throw InputError("--tokens: {} is more than the {} tokens of the text, and a prompt is not padded", wanted,
                       prompt.ids.size());
    }
    if (wanted < prompt.ids.size()) console.warn(fmt::format("the text is cut to {} tokens; see --tokens", wanted));
    prompt.ids.resize(wanted);
  }
  GenerationConfig config = read_generation_config(folder);
  if (!config.other_keys.empty()) {
    console.warn(fmt::format("{} asks for {}, which is not applied: only --top-k and --temperature steer the choice",
                             printable(folder), join(config.other_keys)));
  }
  if (!arguments.has("--ignore-eos")) prompt.stops = std::move(config.stops);
  return prompt;
}

std::size_t read_new_tokens(const FlagValues& values) { return values.count("--new-tokens", 1, most_new_tokens); }

GenerationPlan plan_generation(const Arguments& arguments, const ModelShape& shape, std::size_t prompt_tokens,
                               std::size_t new_tokens, std::size_t copies) {
  if (!is_generator(shape))
    throw InputError("{} is not built like GPT-2 or Llama, and cannot be run on shares", shape.name);
  check_context(shape, prompt_tokens, new_tokens - 1);
  GenerationPlan plan{native_system(arguments, shape), {}, read_sampling(arguments), prompt_tokens};
  plan.native.workload = {.new_tokens = new_tokens, .top_k = plan.sampling.top_k};
  const DropChoice drop = read_causal_drop(arguments, prompt_tokens, shape.layers);
  check_generation(shape, drop.plan, causal_settings_of(drop.ends), new_tokens - 1);
  check_memory(plan.native, prompt_tokens, copies);
  plan.schedule = schedule_for_real_run(plan.native, drop, read_shaping(arguments));
  return plan;
}

PublicGeneration public_generation(const DecoderWeights& weights, const GenerationPlan& plan) {
  return {weights.shape, weights.norm_epsilon, weights.rotation, plan.prompt_tokens, plan.native.workload.new_tokens,
          plan.schedule, plan.sampling};
}

TextStream::TextStream(const Console& console, Format format, const Prompt& prompt, std::size_t new_tokens,
                       std::size_t layers)
    : console_(console),
      prints_(format == Format::table),
      prompt_(prompt),
      new_tokens_(new_tokens),
      layers_(layers),
      progress_(console) {}

void TextStream::on_stage(const StageLabel& label) {
  if (ids_.empty() && label.layer > 0) progress_.show("the prompt's layer", label.layer, layers_);
  if (!ids_.empty() && !prints_) progress_.show("token", ids_.size() + 1, new_tokens_);
}

std::string TextStream::text() const {
  const bool has_stopped = !ids_.empty() && std::ranges::count(prompt_.stops, ids_.back()) > 0;
  return prompt_.tokenizer.decode(std::span(ids_).first(ids_.size() - (has_stopped ? 1 : 0)));
}

void TextStream::print_up_to(const std::string& text, std::size_t end) {
  progress_.clear();
  if (!prints_ || end <= printed_) return;
  console_.print(for_terminal(std::string_view(text).substr(printed_, end - printed_)));
  printed_ = end;
}

void TextStream::add(std::int32_t id) {
  ids_.push_back(id);
  // A character whose bytes have not all come yet decodes as U+FFFD, and waits for the next token.
  constexpr std::string_view unfinished = "\xEF\xBF\xBD";
  const std::string so_far = text();
  print_up_to(so_far, so_far.size() - (so_far.ends_with(unfinished) ? unfinished.size() : 0));
}

Record TextStream::finish() {
  const std::string whole = text();
  print_up_to(whole, whole.size());
  if (prints_) console_.print("\n\n");
  List ids;
  for (const std::int32_t id : ids_) ids.emplace_back(static_cast<std::size_t>(id));
  return {{"text", whole}, {"token_ids", ids}};
}

}  // namespace secdtd::cli
