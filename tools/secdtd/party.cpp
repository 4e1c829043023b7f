#include "base/parse.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "generation_request.hpp"
#include "inference/weight_ranges.hpp"
#include "model/decoder/checkpoint.hpp"
#include "party_generation.hpp"
#include "party_link.hpp"
#include "party_report.hpp"
#include "party_terms.hpp"
#include "party_texts.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

Party read_role(const Arguments& arguments) {
  const auto self =
      parse_enum<Party>(arguments.text("--role"), "--role", std::array{name_of(Party::server), name_of(Party::client)});
  if (self == Party::server) {
    arguments.forbid({"--text", "--pair", "--texts"}, "to the server, which must not see the input");
  } else if (arguments.has("--checkpoint") && !arguments.has("--text") && !arguments.has("--texts")) {
    throw InputError("--text is needed by the client, or --texts");
  }
  return self;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const Party self = read_role(arguments);
  if (arguments.has("--checkpoint") && is_decoder_checkpoint(arguments.text("--checkpoint")))
    return run_generating_party(arguments, console, self);
  arguments.forbid(names_of(generation_flags()), "without a decoder's --checkpoint");
  RealRun run = read_real_run(arguments, console, self == Party::server ? Parts::all : Parts::embeddings_only, 1);
  const TcpOptions link = read_party_link(arguments, console, self, run.shaping);
  const PublicModel model = public_model(run.weights, run.tokens, run.schedule);
  SessionPlan plan{self,
                   model,
                   party_terms(arguments, console, self, model, run.weights),
                   run.seeds[self],
                   protocol_for(run.native, run.tokens, expected_link(arguments, link, run.shaping)),
                   run.native.machine.native.ot.has_value()};
  std::optional<TextSource> texts;
  if (self == Party::server) {
    if (arguments.has("--queries")) plan.query_limit = arguments.count("--queries", 1, most_queries);
    check_weight_ranges(run.weights);
    plan.weights = &run.weights;
  } else {
    run.weights.layers.clear();
    texts.emplace(arguments, console, run);
  }
  for (const std::string& warning : leak_warnings(run.schedule)) console.warn(warning);

  std::unique_ptr<Transport> transport = connect_party(link, console, self);
  PartyReport report(console, format, self, run.weights, texts && !texts->is_single());
  Progress progress(console);
  const SessionHooks hooks{.on_stage = stage_reporter(progress, model.shape.layers),
                           .next_text = [&] { return texts->next(); },
                           .may_have_more = [&] { return texts->may_have_more(); },
                           .on_answer =
                               [&](const std::vector<double>& output, const Measurement& cost) {
                                 progress.clear();
                                 report.add_answer(output, cost);
                               }};
  report.finish(run_session(std::move(transport), plan, hooks));
  return exit_done;
}

}  // namespace

Command party_command() {
  return {
      "party",
      "Be the server or the client of a real run over TCP",
      {"secdtd party --role server --checkpoint all-MiniLM-L6-v2 --tls-psk shared.key",
       "secdtd party --role client --checkpoint all-MiniLM-L6-v2 --tls-psk shared.key --text 'Hi.' --text 'Bye.'",
       "secdtd party --role client --checkpoint distilgpt2 --text 'Once upon a time' --new-tokens 20", "",
       "Give both parties the same --tokens and drop flags.",
       "Each party shapes what it sends, so give --network to both."},
      Flags{{"--role", "ROLE", "server, which has the weights, or client, which has the text"}} + party_link_flags() +
          Flags{{"--texts", "FILE",
                 "the client's inputs, one a line, with a tab before a pair; - is standard input. --text may also be "
                 "repeated"},
                {"--queries", "N",
                 "the most that the server answers, by default all; a client without a checkpoint asks so many"},
                {"--tune-for", "NETWORK",
                 "the network that --ot auto expects; by default the shaped one, or else wan away from loopback"}} +
          real_run_flags() + generation_flags() + Flags{format_flag()},
      run};
}

}  // namespace secdtd::cli
