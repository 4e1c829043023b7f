#include "base/parse.hpp"
#include "base/text.hpp"
#include "commands.hpp"
#include "describe.hpp"
#include "inference/secure_model.hpp"
#include "model/layer.hpp"
#include "protocols/net/tcp_transport.hpp"
#include "real_run.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

using Clock = std::chrono::steady_clock;

/// Both parties have the embeddings. If those differ, the run would give a wrong answer and no error.
std::string fingerprint(const Embeddings& embeddings) {
  return fmt::format("{:016x}", derive_key("embeddings", {std::as_bytes(std::span(embeddings.words.values))}).low);
}

std::unique_ptr<Transport> connect(const Arguments& arguments, const Console& console, Party self, const RealRun& run) {
  const TcpOptions options{arguments.text("--host"),
                           static_cast<std::uint16_t>(arguments.count("--port", self == Party::server ? 0 : 1, 65'535)),
                           parse_duration(arguments.text("--timeout"), "--timeout"), run.shaping};
  if (run.shaping && run.shaping->duplex == sim::Duplex::shared) {
    throw InputError("--network: each party shapes its own direction, so the link cannot be shared duplex");
  }
  if (self == Party::client) return connect_tcp(options);
  return accept_tcp(options, [&](std::uint16_t port) {
    console.note(fmt::format("listening on {} port {}", printable(options.host), port));
  });
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  const auto self =
      parse_enum<Party>(arguments.text("--role"), "--role", std::array{name_of(Party::server), name_of(Party::client)});
  const bool is_server = self == Party::server;
  if (is_server) arguments.forbid({"--text", "--pair"}, "to the server, which must not see the input");
  if (!is_server && arguments.has("--checkpoint") && !arguments.has("--text"))
    throw InputError("--text is needed by the client");
  RealRun run = read_real_run(arguments, console, is_server ? Parts::all : Parts::embeddings_only, 1);
  EmbeddedText text{};
  if (!is_server) {
    run.weights.layers.clear();
    const EncodedText encoded = read_text(arguments, console, run);
    text = {embed(run.weights, encoded), encoded.real_tokens};
  }
  const PublicModel model = public_model(run.weights, run.tokens, run.schedule);
  Terms terms = terms_of(model);
  terms.emplace_back("word embeddings", fingerprint(run.weights.embeddings));

  std::unique_ptr<Transport> transport = connect(arguments, console, self, run);
  agree_on(*transport, self, terms);
  const Clock::time_point start = Clock::now();
  Measurement measurement;
  std::vector<double> output;
  {
    Channel channel(self, std::move(transport));
    TwoPartyEngine engine(channel, run.seeds[self], true);
    Progress progress(console);
    engine.observe_stages([&, report = stage_reporter(progress, model.shape.layers)](const StageLabel& label) {
      report(label);
      if (label.name != "input") return;
      measurement.setup = channel.traffic();
      measurement.setup.flights = channel.longest_chain();
      measurement.setup_time = Clock::now() - start;
    });
    output =
        run_model(engine, model, is_server ? PrivateInputs{.weights = &run.weights} : PrivateInputs{.text = &text});
    const Traffic& all = channel.traffic();
    measurement.online = {all.to_server - measurement.setup.to_server, all.to_client - measurement.setup.to_client,
                          channel.longest_chain() - measurement.setup.flights};
  }
  // Agreeing on the terms, before the channel counts, is one more flight on the wire.
  ++measurement.setup.flights;
  measurement.online_time = Clock::now() - start - measurement.setup_time;

  const Record row = Record{{"role", name_of(self)}} + fields_of_output(run.weights, output);
  const std::string answer = is_server ? "The client has its answer.\n"
                                       : fmt::format("Prediction: {}\n", describe_output(run.weights, output));
  console.print_result(format, answer + describe(measurement), row + fields_of(measurement),
                       {row + Record{{"seconds", measurement.online_time}} + secdtd::fields_of(measurement.online)},
                       run.weights.shape.notes);
  return exit_done;
}

}  // namespace

Command party_command() {
  return {"party",
          "Be the server or the client of a real run over TCP",
          {"secdtd party --role server --checkpoint all-MiniLM-L6-v2 --tokens 32 --drop secdtd --drop-layers 1",
           "secdtd party --role client --checkpoint all-MiniLM-L6-v2 --tokens 32 --drop secdtd --drop-layers 1 --text "
           "'Hello there.'",
           "", "Each party shapes what it sends, so give --network to both."},
          Flags{{"--role", "ROLE", "server, which has the weights, or client, which has the text"},
                {"--host", "ADDRESS", "where the server listens and the client connects", "127.0.0.1"},
                {"--port", "N", "with 0 the server takes a free one and prints it", "7766"},
                {"--timeout", "TIME", "for connecting, and for a peer that falls silent", "60s"}} +
              real_run_flags() + Flags{format_flag()},
          run};
}

}  // namespace secdtd::cli
