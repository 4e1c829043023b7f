#include <thread>

#include "benchmarks.hpp"
#include "protocols/two_party/ot_session.hpp"

namespace secdtd::bench {
namespace {

constexpr std::size_t batches = 1U << 16;
constexpr std::size_t batches_per_message = 1024;

/// Correlated OTs with random choices, from the server to the client, as other libraries time theirs.
void make_ots(OtSession& session) {
  const bool receives = session.self() == Party::client;
  OtSession::Workspace& space = session.workspace(0);
  const std::vector<Word> choices(batch_ots / 64);
  const std::size_t request_words = ot_request_words(choices.size());
  for (std::size_t i = 0; i < batches; ++i) {
    if (session.options().ot == OtKind::silent) {
      if (i % batches_per_message == 0) session.exchange_trees({.server = batches_per_message});
      session.expand_silently(session.take(Party::client), Party::client, space);
    } else if (receives) {
      Payload request(request_words);
      space.extension->request(i, choices, request.data(), space.keys.data());
      session.channel().send(std::move(request));
    } else {
      space.extension->answer(i, session.channel().receive(request_words), space.keys.data());
    }
  }
}

Record time_ots(OtKind kind) {
  using Clock = std::chrono::steady_clock;
  PerParty<std::unique_ptr<Transport>> ends = connect_in_memory({});
  const PerParty<Block> seeds = make_seeds({});
  PerParty<Seconds> times;
  PerParty<Bytes> sent;
  const auto run = [&](Party party) {
    Channel channel(party, std::move(ends[party]));
    OtSession session(channel, seeds[party], {.ot = kind});
    Traffic before = channel.traffic();
    const Clock::time_point start = Clock::now();
    make_ots(session);
    times[party] = Clock::now() - start;
    sent[party] = Traffic(channel.traffic()).from(party) - before.from(party);
  };
  {
    const std::jthread server(run, Party::server);
    run(Party::client);
  }
  constexpr double ots = batches * batch_ots;
  return {{"ot", name_of(kind)},
          {"millions_a_second", Decimal{ots / std::max(times.server, times.client).count() / 1e6, 1, ""}},
          {"bits_each", Decimal{8 * (sent.server + sent.client).real() / ots, 2, ""}}};
}

}  // namespace

Table transfers() { return {time_ots(OtKind::silent), time_ots(OtKind::softspoken)}; }

}  // namespace secdtd::bench
