#include "emulation/wire.hpp"

#include <algorithm>

#include "emulation/lateness.hpp"
#include "support/checks.hpp"

namespace secdtd::emulation {
namespace {

using doctest::Approx;

/// A thousand bytes take a millisecond.
sim::Network plain_network() { return {.bandwidth = {8e6}, .rtt = Seconds{0.02}}; }

double arrival(Wires& wires, double time, std::size_t size, Party sender = Party::client) {
  return wires.from(sender).carry(Seconds{time}, size).count();
}

TEST_CASE("a packet waits for those before it, is sent, and then travels") {
  sim::Network network = plain_network();
  Wires full(network);
  CHECK(arrival(full, 0, 1000) == Approx(0.011));
  CHECK(arrival(full, 0, 2000) == Approx(0.013));
  CHECK(arrival(full, 0, 1000, Party::server) == Approx(0.011));
  CHECK(arrival(full, 1, 1000) == Approx(1.011));

  network.duplex = sim::Duplex::shared;
  Wires shared(network);
  CHECK(arrival(shared, 0, 1000) == Approx(0.011));
  CHECK(arrival(shared, 0, 1000, Party::server) == Approx(0.012));
}

TEST_CASE("a full queue drops what comes, until it has drained") {
  sim::Network network = plain_network();
  network.queue = {3000};
  Wires wires(network);
  Wire& wire = wires.from(Party::client);
  for (int i = 0; i < 3; ++i) CHECK(wire.pass({}, 1000).fate == Wire::Fate::arrives);
  CHECK(wire.pass(Seconds{0.0009}, 1000).fate == Wire::Fate::overflowed);
  CHECK(wire.pass(Seconds{0.0011}, 1000).arrival.count() == Approx(0.014));
  CHECK(wire.pass(Seconds{1}, 9000).fate == Wire::Fate::arrives);
}

TEST_CASE("the bandwidth follows its changes, within a packet and from period to period") {
  sim::Network network = plain_network();
  network.changes = {{Seconds{1}, 0.1}};
  network.period = Seconds{2};
  Wires wires(network);
  CHECK(arrival(wires, 1.5, 1000) == Approx(1.511));
  wires.start_changes(Seconds{10});
  CHECK(arrival(wires, 10.9995, 1000) - 11 == Approx(0.015));
  CHECK(arrival(wires, 11.995, 1000) - 12 == Approx(0.0105));
  CHECK(arrival(wires, 1001.5, 1000) - 1001.5 == Approx(0.02));
  CHECK(arrival(wires, 2000, 2'200'000) - 2000 == Approx(4.01));
}

TEST_CASE("loss has its share, and repeats with its seed") {
  const auto losses = [](std::uint64_t seed) {
    sim::Network network = plain_network();
    network.loss = 0.05;
    network.seed = seed;
    Wires wires(network);
    std::vector<int> lost;
    for (int i = 0; i < 20'000; ++i) {
      if (wires.from(Party::client).pass(Seconds{i}, 1000).fate == Wire::Fate::lost) lost.push_back(i);
    }
    return lost;
  };
  CHECK(losses(1).size() == Approx(1000).epsilon(0.1));
  CHECK(losses(1) == losses(1));
  CHECK(losses(1) != losses(2));
}

TEST_CASE("jitter is even on both sides, leaves a message in one piece, and keeps the order") {
  sim::Network network = plain_network();
  network.jitter = Seconds{0.005};
  Wires wires(network);
  std::vector<double> delays;
  for (int second = 0; second < 2000; ++second) {
    const double first = arrival(wires, second, 1000);
    delays.push_back(first - second - 0.001);
    const double next = arrival(wires, second, 1000);
    REQUIRE(next - first == Approx(0.001));
    REQUIRE(arrival(wires, second + 0.003, 10) >= next);
  }
  std::sort(delays.begin(), delays.end());
  CHECK(1e3 * delays.front() == Approx(5).epsilon(0.02));
  CHECK(1e3 * delays[1000] == Approx(10).epsilon(0.05));
  CHECK(1e3 * delays.back() == Approx(15).epsilon(0.02));
}

TEST_CASE("the link has not kept up if it was late, had no rest, or missed packets") {
  const auto kept_up = [](double late, double interval, double load, std::uint64_t overruns = 0) {
    Lateness lateness(Seconds{0.01});
    for (int i = 0; i < 1000; ++i) {
      const Seconds due{i * interval};
      lateness.note_delivery(due, due + Seconds{late});
      lateness.note_work(due, due + Seconds{load * interval});
    }
    lateness.note_overruns(overruns);
    return lateness.verdict({}).kept_up;
  };
  CHECK(kept_up(1e-4, 1e-3, 0.5));
  CHECK_FALSE(kept_up(2e-3, 1e-3, 0.5));
  CHECK(kept_up(2e-3, 1, 0.01));
  CHECK_FALSE(kept_up(1e-4, 1e-3, 0.95));
  CHECK_FALSE(kept_up(1e-4, 1e-3, 0.5, 1));
}

}  // namespace
}  // namespace secdtd::emulation
