#include "party_generation.hpp"

#include <algorithm>

#include "describe.hpp"
#include "generation_request.hpp"
#include "model/decoder/checkpoint.hpp"
#include "party_link.hpp"
#include "party_session.hpp"
#include "party_terms.hpp"
#include "protocols/net/control.hpp"
#include "real_run.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

constexpr const char* prompt_term = "tokens of the prompt (--tokens)";
constexpr const char* new_tokens_term = "new tokens (--new-tokens)";

void forbid_what_does_not_apply(const Arguments& arguments, Party self) {
  arguments.forbid(names_of(model_flags("")), "to a decoder's --checkpoint");
  arguments.forbid(
      {"--pair", "--texts", "--queries", "--weights-seed", "--thresholds", "--mcn-exponent", "--mcn-epsilon"},
      "to a decoder");
  if (self == Party::server) arguments.forbid({"--ignore-eos"}, "to the server, since the client ends its text");
  if (arguments.all("--text").size() > 1) throw InputError("--text: a decoder takes one prompt on each connection");
}

/// The client states both lengths. The server takes any, unless its flags state them too.
Terms length_terms(const Arguments& arguments, const GenerationPlan& plan, Party self) {
  const auto term = [&](const char* name, const char* flag, std::size_t length) {
    const std::string value = std::to_string(length);
    return self == Party::client || arguments.has(flag) ? Term(name, value) : Term::open(name, value);
  };
  return {term(prompt_term, "--tokens", plan.prompt_tokens),
          term(new_tokens_term, "--new-tokens", plan.native.workload.new_tokens)};
}

GenerationPlan agreed_plan(const Arguments& arguments, const ModelShape& shape, const Agreement& agreement) {
  const std::size_t prompt_tokens = agreed_count(agreement, prompt_term, most_tokens);
  const std::size_t new_tokens = agreed_count(agreement, new_tokens_term, most_new_tokens);
  try {
    return plan_generation(arguments, shape, prompt_tokens, new_tokens, 1);
  } catch (const InputError& error) {
    throw RunError("the client's request cannot be run: {}", error.what());
  }
}

/// What the server plans for until it hears the client's lengths. Its own drop counts must fit this.
std::size_t expected_prompt(const Arguments& arguments, const ModelShape& shape) {
  if (arguments.has("--tokens")) return read_tokens(arguments);
  if (arguments.text_or_empty("--drop-layers").find(':') != std::string::npos || arguments.has("--keep-first") ||
      arguments.has("--keep-last"))
    throw InputError("--tokens is needed by a server whose drop flags give counts");
  return std::min(shape.usual_tokens(),
                  std::max(shape.positions, read_new_tokens(arguments)) - read_new_tokens(arguments) + 1);
}

}  // namespace

int run_generating_party(const Arguments& arguments, const Console& console, Party self) {
  forbid_what_does_not_apply(arguments, self);
  const Format format = arguments.format();
  const bool is_server = self == Party::server;
  const std::string folder = arguments.text("--checkpoint");
  const ModelShape shape = load_decoder_shape(folder);
  const std::optional<Prompt> prompt = is_server ? std::nullopt : std::optional(read_prompt(arguments, console));
  GenerationPlan plan = plan_generation(
      arguments, shape, prompt ? prompt->ids.size() : expected_prompt(arguments, shape), read_new_tokens(arguments), 1);
  const std::optional<sim::Network> shaping = read_shaping(arguments);
  const TcpOptions link = read_party_link(arguments, console, self, shaping);
  DecoderWeights weights = load_decoder(folder, is_server ? Parts::all : Parts::embeddings_only);
  const FixedDecoder fixed = is_server ? fix_weights(weights) : FixedDecoder{};
  weights.layers = {};
  warn_of_seed(arguments, console);
  for (const std::string& warning : leak_warnings(plan.schedule)) console.warn(warning);

  ProtocolOptions options = protocol_for(plan.native, plan.prompt_tokens, expected_link(arguments, link, shaping));
  Terms terms = generation_terms(arguments, console, self, weights, plan.sampling);
  for (const Terms& more :
       {length_terms(arguments, plan, self), protocol_terms(options, plan.native.machine.native.ot.has_value())})
    terms.insert(terms.end(), more.begin(), more.end());

  std::unique_ptr<Transport> transport = connect_party(link, console, self);
  ControlLine control(self, *transport);
  Channel channel(self, std::move(transport));
  const Agreement agreement = control.agree(terms);
  options.ot = agreed_ot(agreement);
  if (is_server) plan = agreed_plan(arguments, shape, agreement);
  // The counts of a drop follow from the prompt's length, so they are compared once that is known.
  control.agree(drop_terms(plan.schedule));

  Measurement cost;
  const Meter keys(channel);
  TwoPartyEngine engine(channel, make_seeds(arguments.seed())[self], true, options);
  keys.add_to(cost.setup, cost.setup_time);

  const PublicGeneration model = public_generation(weights, plan);
  std::optional<TextStream> stream;
  if (prompt) {
    stream.emplace(console, format, *prompt, model.new_tokens, shape.layers);
    engine.observe_stages([&](const StageLabel& label) { stream->on_stage(label); });
  }
  std::size_t generated = 0;
  const auto on_token = [&](std::optional<std::int32_t> id) {
    ++generated;
    if (id && stream) stream->add(*id);
    engine.forget_history();
  };
  const Meter online(channel);
  run_prepared_generation(
      engine, model,
      prompt ? GenerationInputs{nullptr, &weights, prompt->ids, prompt->stops} : GenerationInputs{&fixed}, {on_token});
  online.add_to(cost.online, cost.online_time);

  // The client's last message says whether it has had enough, so the server knows by now that every token arrived.
  const Record row = Record{{"role", name_of(self)}} + (stream ? stream->finish() : Record{}) +
                     Record{{"tokens", model.prompt_tokens}, {"new_tokens", generated}};
  const std::string text = fmt::format("{}{}{}Control, apart from both: {}.\n",
                                       is_server ? fmt::format("The client has its {} new tokens.\n", generated) : "",
                                       describe(options), describe(cost), describe(control.traffic()));
  const Record totals = cost_fields(cost.online_time, cost.online);
  const Record setup = cost_fields(cost.setup_time, cost.setup);
  console.print_result(format, text,
                       row + totals + Record{{"setup", setup}} + fields_of(options) +
                           Record{{"control", secdtd::fields_of(control.traffic())}},
                       {row + totals}, shape.notes);
  return exit_done;
}

}  // namespace secdtd::cli
