#include <cstring>
#include <future>
#include <thread>

#include "protocols/crypto/aes.hpp"
#include "protocols/loopback.hpp"
#include "protocols/net/channel.hpp"
#include "protocols/net/control.hpp"
#include "protocols/net/wire_format.hpp"
#include "protocols/ot/base_ot.hpp"
#include "protocols/ot/extension.hpp"
#include "support/checks.hpp"
#include "support/held_port.hpp"

using namespace secdtd;
using namespace std::chrono_literals;
using testing::check_refused;
using testing::HeldPort;
using testing::WaitingServer;

namespace {

using Ends = PerParty<std::unique_ptr<Transport>>;

Ends connect_on_loopback(const TcpOptions& options = {.timeout = 30s}) {
  WaitingServer server(options);
  std::unique_ptr<Transport> client = server.connect(options);
  return {server.accepted(), std::move(client)};
}

/// Sends a frame of zeros in pieces, with a pause after each.
std::jthread send_slowly(Socket& socket, std::size_t words, std::size_t piece, Seconds pause) {
  return std::jthread([=, &socket](const std::stop_token& stop) {
    const FrameHeader header = header_of({Payload(words)});
    std::vector<std::byte> bytes(sizeof(header) + words * sizeof(Word));
    std::memcpy(bytes.data(), &header, sizeof(header));
    for (std::span rest(bytes); !rest.empty() && !stop.stop_requested(); std::this_thread::sleep_for(pause))
      rest = rest.subspan(socket.write_some(rest.first(std::min(piece, rest.size())), false));
  });
}

Host host_of(std::initializer_list<const char*> addresses) {
  Host host{"several"};
  for (const char* address : addresses) host.addresses.push_back(resolve(address).addresses.front());
  return host;
}

/// What each party agreed on for the term "method", or why it did not.
PerParty<std::string> negotiate(const Terms& servers, const Terms& clients) {
  Ends ends = connect_in_memory(std::nullopt);
  const auto outcome = [&](Party party, const Terms& terms) -> std::string {
    try {
      return agree_on(*ends[party], party, terms).at("method");
    } catch (const RunError& error) {
      return error.what();
    }
  };
  auto server = std::async(std::launch::async, outcome, Party::server, servers);
  const std::string client = outcome(Party::client, clients);
  return {server.get(), client};
}

Seconds time_of_megabyte(Ends ends) {
  const auto start = std::chrono::steady_clock::now();
  ends.client->send({Payload(125'000)});
  ends.server->receive(125'000);
  return std::chrono::steady_clock::now() - start;
}

}  // namespace

TEST_CASE("AES gives the answer of FIPS 197") {
  Block block{0x7766554433221100, 0xffeeddccbbaa9988};
  Aes({0x0706050403020100, 0x0f0e0d0c0b0a0908}).encrypt(&block, &block, 1);
  CHECK(block == Block{0x30047b6ad8e0c469, 0x5ac5b47080b7cdd8});
}

TEST_CASE("extended OTs differ by the sender's secret exactly where the choice is 1") {
  Ends ends = connect_in_memory(std::nullopt);
  const auto set_up = [&](Party party) {
    Channel channel(party, std::move(ends[party]));
    Random random(make_seeds(1)[party]);
    return exchange_punctured_seeds(channel, random);
  };
  auto server = std::async(std::launch::async, set_up, Party::server);
  OtExtension receiver(set_up(Party::client));
  const PuncturedSeeds seeds = server.get();
  OtExtension sender(seeds);
  std::vector<Block> received(batch_ots);
  std::vector<Block> sent(batch_ots);
  std::vector<Word> choices(11);
  Random({3}).fill(choices);
  Payload previous;
  for (Word batch = 0; batch < 2; ++batch) {
    Payload request(ot_request_words(choices.size()));
    receiver.request(batch, choices, request.data(), received.data());
    CHECK(request.size() * sizeof(Word) == 4 * 64 * choices.size());
    CHECK(request != previous);
    previous = request;
    sender.answer(batch, request, sent.data());
    std::size_t right = 0;
    for (std::size_t i = 0; i < 64 * choices.size(); ++i) {
      right += (received[i] ^ sent[i]) == (((choices[i / 64] >> (i % 64)) & 1) == 1 ? seeds.delta : Block{});
    }
    CHECK(right == 64 * choices.size());
  }
  CHECK(seeds.delta != Block{});
}

TEST_CASE("a point that is not on the curve is refused") {
  Ends ends = connect_in_memory(std::nullopt);
  ends.server->send({Payload(words_per_point, ~Word{0})});
  Channel channel(Party::client, std::move(ends.client));
  Random random({1});
  check_refused<RunError>([&] { exchange_base_ots(channel, random, std::vector<std::uint8_t>{1}); },
                          {"invalid curve point"});
}

TEST_CASE("both parties can send more over TCP than the sockets hold") {
  Ends ends = connect_on_loopback();
  Payload large(4'000'000);
  Random({1}).fill(large);
  for (const Party party : both_parties) ends[party]->send({large, 7, false});
  for (const Party party : both_parties) {
    const Frame frame = ends[party]->receive(large.size());
    CHECK(frame.payload == large);
    CHECK(frame.depth == 7);
    CHECK_FALSE(frame.ends_message);
  }
}

TEST_CASE("a peer that dies, stalls or sends a wrong length gives an error") {
  Ends ends = connect_on_loopback();
  SUBCASE("dies") {
    ends.client.reset();
    check_refused<RunError>([&] { ends.server->receive(1); }, {"closed the connection"});
  }
  SUBCASE("stalls") {
    ends = connect_on_loopback({.timeout = 500ms});
    check_refused<RunError>([&] { ends.server->receive(1); }, {"silent for 500 ms"});
  }
  SUBCASE("sends a wrong length") {
    ends.client->send({Payload(3)});
    check_refused<RunError>([&] { ends.server->receive(2); }, {"24 bytes", "has 16"});
  }
}

TEST_CASE("a peer that trickles bytes is given up on, and one that keeps the least rate is not") {
  WaitingServer server({.timeout = 500ms, .least_rate = Rate{8'000}});
  Socket peer = server.connect_raw();
  const std::unique_ptr<Transport> transport = server.accepted();
  SUBCASE("100 bytes a second") {
    const std::jthread sender = send_slowly(peer, 100, 1, 10ms);
    check_refused<RunError>([&] { transport->receive(100); }, {"too slow", "8 kbps", "--min-rate"});
  }
  SUBCASE("10,000 bytes a second, for longer than the timeout") {
    const std::jthread sender = send_slowly(peer, 1'000, 100, 10ms);
    CHECK(transport->receive(1'000).payload == Payload(1'000));
  }
}

TEST_CASE("a peer that reads slowly cannot hold a party that is closing") {
  WaitingServer server({.timeout = 500ms, .least_rate = Rate{8e9}});
  Socket peer = server.connect_raw();
  std::unique_ptr<Transport> transport = server.accepted();
  constexpr std::size_t words = 8'000'000;
  std::atomic<std::size_t> taken = 0;
  const std::jthread reader([&](const std::stop_token& stop) {
    std::vector<std::byte> piece(100'000);
    for (; !stop.stop_requested() && taken < 4 * words; std::this_thread::sleep_for(20ms))
      taken += peer.read_some(piece);
  });
  transport->send({Payload(words)});
  transport.reset();
  CHECK(taken < 4 * words);
}

TEST_CASE("a server listens on all of its host's addresses, and a client tries them all") {
  const Host both = host_of({"127.0.0.2", "127.0.0.1"});
  SUBCASE("the client comes to the second") {
    WaitingServer server({.host = both, .timeout = 5s});
    const Socket client = server.connect_raw();
    CHECK(server.accepted() != nullptr);
  }
  SUBCASE("the server cannot have the first") {
    const HeldPort taken("127.0.0.2");
    WaitingServer server({.host = both, .port = taken.port(), .timeout = 5s});
    server.connect({.host = both, .timeout = 5s})->send({Payload{7}});
    CHECK(server.accepted()->receive(1).payload == Payload{7});
  }
  SUBCASE("the first never answers the client") {
    const HeldPort full("127.0.0.2");
    full.listen();
    std::vector<Socket> queued;
    check_refused<RunError>(
        [&] {
          while (queued.size() < 16) queued.push_back(Socket::connect_to("127.0.0.2", full.port(), 100ms));
        },
        {"timed out"});
    WaitingServer server({.port = full.port(), .timeout = 5s});
    const auto start = std::chrono::steady_clock::now();
    server.connect({.host = both, .timeout = 2s})->send({Payload{7}});
    CHECK(Seconds(std::chrono::steady_clock::now() - start).count() < 2);
    CHECK(server.accepted()->receive(1).payload == Payload{7});
  }
  SUBCASE("the server can have none") {
    const HeldPort taken;
    check_refused<RunError>([&] { accept_tcp({.port = taken.port()}, [](std::uint16_t) {}); },
                            {"cannot listen", "in use"});
  }
}

TEST_CASE("loopback is told from other addresses") {
  for (const char* address : {"127.0.0.1", "127.9.8.7", "::1", "::ffff:127.0.0.1"})
    CHECK(resolve(address).addresses.front().is_loopback());
  for (const char* address : {"0.0.0.0", "192.0.2.127", "::", "2001:db8::1", "::ffff:192.0.2.1"})
    CHECK_FALSE(resolve(address).addresses.front().is_loopback());
}

TEST_CASE("nobody connecting gives an error") {
  check_refused<RunError>([] { accept_tcp({.timeout = 10ms}, [](std::uint16_t) {}); }, {"no client connected"});
}

TEST_CASE("a header that is noise or claims a huge size allocates nothing") {
  const auto read_with = [](FrameHeader header) {
    return [header] {
      read_frame(2, [&](std::span<std::byte> bytes) { std::memcpy(bytes.data(), &header, sizeof(header)); });
    };
  };
  check_refused<RunError>(read_with({2, 0, 0x20544547}), {"does not speak"});
  check_refused<RunError>(read_with({Word{1} << 50, 0, frame_marker}), {"where the protocol has 16"});
  // Eight times this size wraps around to the expected 16 bytes.
  check_refused<RunError>(read_with({(Word{1} << 61) + 2, 0, frame_marker}), {"where the protocol has 16"});
}

TEST_CASE("the handshake names what differs, on both sides") {
  Ends ends = connect_in_memory(std::nullopt);
  auto server = std::async(std::launch::async, [&] {
    agree_on(*ends.server, Party::server, {{"layers", "2"}, {"tokens", "32"}});
  });
  check_refused<RunError>(
      [&] {
        agree_on(*ends.client, Party::client, {{"layers", "2"}, {"tokens", "3"}});
      },
      {"tokens", "client has '3'", "server has '32'"});
  check_refused<RunError>([&] { server.get(); }, {"tokens", "server has '32'"});
}

TEST_CASE("a term that is left open takes the peer's value, or else the one that the server prefers") {
  const auto open = [](const char* preferred) { return Term::open("method", preferred, {"a", "b"}); };
  const PerParty<std::string> both_b{"b", "b"};
  CHECK(negotiate({open("a")}, {{"method", "b"}}) == both_b);
  CHECK(negotiate({{"method", "b"}}, {open("a")}) == both_b);
  CHECK(negotiate({open("b")}, {open("a")}) == both_b);
  testing::check_mentions(negotiate({open("a")}, {{"method", "c"}}).server, {"method", "client has 'c'", "only a, b"});
}

TEST_CASE("a term that only one party has stops both") {
  const PerParty<std::string> outcome = negotiate({{"method", "a"}}, {{"method", "a"}, {"exact", "yes"}});
  for (const Party party : both_parties)
    testing::check_mentions(outcome[party], {"their exact", "server has nothing", "client has 'yes'"});
}

TEST_CASE("a signal that is not due, or is about another query, is refused") {
  Ends ends = connect_in_memory(std::nullopt);
  ControlLine client(Party::client, *ends.client);
  ControlLine server(Party::server, *ends.server);
  client.send(Signal::end, 1);
  CHECK(server.receive({Signal::go, Signal::end}, 1) == Signal::end);
  CHECK(server.traffic() == Traffic{{16}, {0}, 1});
  client.send(Signal::go, 1);
  check_refused<RunError>([&] { server.receive({Signal::answered}, 1); }, {"out of step"});
  client.send(Signal::answered, 2);
  check_refused<RunError>([&] { server.receive({Signal::answered}, 1); }, {"out of step"});
}

TEST_CASE("a shaped link never delivers sooner than its rate and delay allow") {
  const sim::Network network{"test", Rate{80e6}, 100ms};
  CHECK(time_of_megabyte(connect_in_memory(network)).count() >= 0.15);
  CHECK(time_of_megabyte(connect_on_loopback({.timeout = 30s, .shaping = network})).count() >= 0.15);
}
