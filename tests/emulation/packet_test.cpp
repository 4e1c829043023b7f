#include <random>

#include "emulation/flows.hpp"
#include "support/checks.hpp"

namespace secdtd::emulation {
namespace {

constexpr std::uint16_t server_port = 7000;
constexpr std::uint16_t client_port = 50'000;
constexpr std::uint16_t segment_size = 1000;
constexpr std::size_t link_headers = sizeof(Offload) + ethernet_header_size;

std::vector<std::uint8_t> tcp_bytes(std::uint16_t from, std::uint16_t to, std::uint32_t sequence, int flags,
                                    std::size_t payload) {
  std::vector<std::uint8_t> bytes{0x45, 0, 0, 0, 0, 0, 0x40, 0, 64, 6, 0, 0, 127, 0, 0, 1, 127, 0, 0, 1};
  const auto append = [&](std::uint32_t word) {
    for (int shift = 24; shift >= 0; shift -= 8) bytes.push_back(static_cast<std::uint8_t>(word >> shift));
  };
  for (const std::uint32_t word :
       {std::uint32_t{from} << 16 | to, sequence, 1U, 5U << 28 | static_cast<unsigned>(flags) << 16, 0U})
    append(word);
  for (std::size_t i = 0; i < payload; ++i) bytes.push_back(static_cast<std::uint8_t>(i / segment_size));
  return bytes;
}

Packet tcp_packet(std::uint16_t from, std::uint16_t to, std::uint32_t sequence, int flags, std::size_t payload = 0) {
  return Packet::parse({.segment_size = segment_size}, tcp_bytes(from, to, sequence, flags, payload)).value();
}

Packet parsed(const Piece& piece) {
  std::vector<std::uint8_t> bytes(piece.head.begin() + link_headers, piece.head.begin() + piece.head_size);
  bytes.insert(bytes.end(), piece.payload.begin(), piece.payload.end());
  return Packet::parse({}, bytes).value();
}

TEST_CASE("a piece of a large packet is a packet of its own") {
  const Packet whole = tcp_packet(client_port, server_port, 0xffff'ff00, Packet::ack | Packet::fin, 3500);
  CHECK(whole.segments() == 4);
  CHECK(whole.wire_size(0) == 1054);
  CHECK(whole.wire_size(3) == 554);

  const Piece middle = whole.piece(1, 2);
  CHECK(middle.payload.size() == 2000);
  CHECK(middle.payload.front() == 1);
  CHECK(parsed(middle).sequence() == 1000 - 0x100);
  CHECK_FALSE(parsed(middle).has(Packet::fin));
  CHECK(parsed(whole.piece(3, 1)).has(Packet::fin));

  const std::uint8_t* ip = &middle.head[link_headers];
  CHECK(ip[2] * 256 + ip[3] == 2040);
  int sum = 0;
  for (int i = 0; i < 20; i += 2) sum += ip[i] * 256 + ip[i + 1];
  CHECK(sum % 0xffff == 0);
}

TEST_CASE("a damaged packet is refused or keeps within its bytes") {
  std::mt19937 random(1);
  for (int i = 0; i < 5000; ++i) {
    std::vector<std::uint8_t> bytes = tcp_bytes(1, 2, 3, Packet::ack, 100);
    for (int change = 0; change < 6; ++change) bytes[random() % 40] = static_cast<std::uint8_t>(random());
    bytes.resize(random() % bytes.size());
    if (const std::optional<Packet> packet = Packet::parse({.segment_size = 7}, bytes)) {
      const Piece piece = packet->piece(0, packet->segments());
      REQUIRE(piece.head_size - link_headers + piece.payload.size() == bytes.size());
    }
  }
}

TEST_CASE("each byte of payload counts once, also where sequence numbers wrap around") {
  LinkReport report;
  Flows flows([](Party party, const Packet&) { return party == Party::server; }, report);
  const auto send = [&](std::uint32_t offset, int flags, std::size_t payload) {
    return flows.observe(Party::client, tcp_packet(client_port, server_port, 0xffff'f000 + offset, flags, payload), {});
  };
  send(0, Packet::syn, 0);
  CHECK(report.connections == 0);
  for (int copy = 0; copy < 2; ++copy)
    flows.observe(Party::server, tcp_packet(server_port, client_port, 5, Packet::syn | Packet::ack), {});
  CHECK(report.connections == 1);

  CHECK(send(1, Packet::ack, 6000).makes_progress);
  send(1001, Packet::ack, 2000);
  send(5001, Packet::ack | Packet::fin, 1500);
  CHECK(report.traffic == Traffic{{6500}, {0}});
  CHECK(report.retransmitted == 3);
  CHECK_FALSE(send(6501, Packet::ack, 0).makes_progress);
}

TEST_CASE("a connection to a party's own port stays with it, in both directions") {
  LinkReport report;
  Flows flows([](Party party, const Packet&) { return party == Party::server; }, report);
  constexpr std::uint16_t own_port = 40'000;
  CHECK(flows.observe(Party::server, tcp_packet(own_port, server_port, 0, Packet::syn), {}).stays_local);
  CHECK(flows.observe(Party::server, tcp_packet(server_port, own_port, 0, Packet::syn | Packet::ack), {}).stays_local);
  CHECK(flows.observe(Party::server, tcp_packet(server_port, own_port, 1, Packet::ack, 100), {}).stays_local);
  CHECK_FALSE(flows.observe(Party::server, tcp_packet(server_port, client_port, 0, Packet::reset), {}).stays_local);
  CHECK(report.traffic.total().count == 0);
  CHECK(report.connections == 0);
}

}  // namespace
}  // namespace secdtd::emulation
