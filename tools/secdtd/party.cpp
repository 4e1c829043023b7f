#include "base/parse.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "inference/weight_ranges.hpp"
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

/// A real network's speed is unknown. Away from loopback, taking it for slow does the least harm.
sim::Network expected_link(const Arguments& arguments, const TcpOptions& link, const RealRun& run) {
  if (arguments.has("--tune-for")) return sim::load_network(arguments.text("--tune-for"));
  const bool is_local = std::ranges::all_of(link.host.addresses, std::mem_fn(&Address::is_loopback));
  return run.shaping || is_local ? link_of_real_run(run.shaping) : sim::load_network("wan");
}

std::unique_ptr<Transport> connect(const TcpOptions& link, const Console& console, Party self) {
  if (self == Party::client) return connect_tcp(link);
  return accept_tcp(link, [&](std::uint16_t port) {
    console.note(fmt::format("listening on {} port {}", printable(link.host.name), port));
  });
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const Party self = read_role(arguments);
  RealRun run = read_real_run(arguments, console, self == Party::server ? Parts::all : Parts::embeddings_only, 1);
  const TcpOptions link = read_party_link(arguments, console, self, run.shaping);
  const PublicModel model = public_model(run.weights, run.tokens, run.schedule);
  SessionPlan plan{self,
                   model,
                   party_terms(arguments, console, self, model, run.weights),
                   run.seeds[self],
                   protocol_for(run.native, run.tokens, expected_link(arguments, link, run)),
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

  std::unique_ptr<Transport> transport = connect(link, console, self);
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
       "secdtd party --role client --checkpoint all-MiniLM-L6-v2 --tls-psk shared.key --text 'Hello there.' --text "
       "'Goodbye.'",
       "", "Give both parties the same --tokens and drop flags.",
       "Each party shapes what it sends, so give --network to both."},
      Flags{{"--role", "ROLE", "server, which has the weights, or client, which has the text"}} + party_link_flags() +
          Flags{{"--texts", "FILE",
                 "the client's inputs, one a line, with a tab before a pair; - is standard input. --text may also be "
                 "repeated"},
                {"--queries", "N",
                 "the most that the server answers, by default all; a client without a checkpoint asks so many"},
                {"--tune-for", "NETWORK",
                 "the network that --ot auto expects; by default the shaped one, or else wan away from loopback"}} +
          real_run_flags() + Flags{format_flag()},
      run};
}

}  // namespace secdtd::cli
