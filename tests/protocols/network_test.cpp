#include <cstring>
#include <future>

#include "protocols/crypto/aes.hpp"
#include "protocols/net/channel.hpp"
#include "protocols/net/handshake.hpp"
#include "protocols/net/tcp_transport.hpp"
#include "protocols/net/wire_format.hpp"
#include "protocols/ot/base_ot.hpp"
#include "protocols/ot/extension.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace std::chrono_literals;
using testing::check_refused;

namespace {

using Ends = PerParty<std::unique_ptr<Transport>>;

Ends connect_on_loopback(TcpOptions options = {.timeout = 30s}) {
  std::promise<std::uint16_t> port;
  auto server =
      std::async([&, options] { return accept_tcp(options, [&](std::uint16_t bound) { port.set_value(bound); }); });
  options.port = port.get_future().get();
  std::unique_ptr<Transport> client = connect_tcp(options);
  return {server.get(), std::move(client)};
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
    return OtExtension(exchange_punctured_seeds(channel, random));
  };
  auto server = std::async(std::launch::async, set_up, Party::server);
  OtExtension receiver = set_up(Party::client);
  OtExtension sender = server.get();
  std::vector<Word> choices(11);
  Random({3}).fill(choices);
  Payload previous;
  for (int batch = 0; batch < 2; ++batch) {
    const Payload request = receiver.request(choices);
    CHECK(request.size() * sizeof(Word) == 4 * 64 * choices.size());
    CHECK(request != previous);
    previous = request;
    sender.answer(request);
    std::size_t right = 0;
    for (std::size_t i = 0; i < 64 * choices.size(); ++i) {
      right += (receiver.keys()[i] ^ sender.keys()[i]) ==
               (((choices[i / 64] >> (i % 64)) & 1) == 1 ? sender.delta() : Block{});
    }
    CHECK(right == 64 * choices.size());
  }
  CHECK(sender.delta() != Block{});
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

TEST_CASE("a shaped link never delivers sooner than its rate and delay allow") {
  const sim::Network network{"test", Rate{80e6}, 100ms};
  CHECK(time_of_megabyte(connect_in_memory(network)).count() >= 0.15);
  CHECK(time_of_megabyte(connect_on_loopback({.timeout = 30s, .shaping = network})).count() >= 0.15);
}
