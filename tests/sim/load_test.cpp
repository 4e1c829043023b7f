#include "sim/clients.hpp"
#include "sim/simulator.hpp"
#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::sim;
using namespace std::chrono_literals;
using doctest::Approx;

namespace {

constexpr Bytes megabyte{1'000'000};

Block block_of(Script server, Script client, std::size_t repeats = 1) {
  const Stage stage{.workers = {{std::make_shared<Dialogue>(PerParty<Script>{std::move(server), std::move(client)})}}};
  return {std::make_shared<StageGraph>(StageGraph::in_sequence({stage})), 0, repeats};
}

Block upload(std::size_t megabytes) { return block_of({receive(megabyte * megabytes)}, {send(megabyte * megabytes)}); }

double seconds_of(const Workload& workload, const Network& network) {
  return Simulator(network, 1).run(workload).total.time.total().count();
}

}  // namespace

TEST_CASE("clients share the server's cores and the link, and have cores of their own") {
  const Network network{"", Rate{8e6}};
  const auto latencies = [&](const Block& block, const std::vector<Seconds>& arrivals) {
    std::vector<double> seconds;
    for (const Seconds latency : serve_clients({block}, arrivals, network, 1)) seconds.push_back(latency.count());
    return seconds;
  };
  CHECK(latencies(block_of({compute(2s)}, {}), {0s, 0s, 0s}) == std::vector<double>{6, 6, 6});
  CHECK(latencies(block_of({}, {compute(2s)}), {0s, 0s, 0s}) == std::vector<double>{2, 2, 2});
  CHECK(latencies(block_of({compute(2s)}, {}), {0s, 1s, 9s}) == std::vector<double>{3, 3, 2});
  CHECK(latencies(upload(1), {0s, 0s, 0s}) == std::vector<double>{1, 2, 3});
  testing::check_refused([&] { latencies(block_of({}, {}, most_client_workers), {0s, 0s}); }, {"--clients", "limit"});
}

TEST_CASE("bandwidth that changes is followed through a message and from block to block") {
  const testing::ScratchFolder folder;
  const std::string start = R"({"bandwidth": "8Mbps", "rtt": "0s", "changes": [{"at": "2s", "bandwidth": "2Mbps"}])";
  const Network slowing = load_network(folder.write("n.json", start + "}"));
  CHECK(seconds_of({upload(3)}, slowing) == Approx(6));
  CHECK(seconds_of({upload(1), upload(1), upload(1)}, slowing) == Approx(6));
  // Three megabytes in each period.
  const Network cycling = load_network(folder.write("n.json", start + R"(, "period": "6s"})"));
  CHECK(seconds_of({upload(3001)}, cycling) == Approx(6001));
  CHECK(seconds_of({upload(4), upload(2)}, cycling) == Approx(12));
  testing::check_refused([&] { load_network(folder.write("n.json", start + R"(, "period": "1s"})")); },
                         {"period", "not after"});
}

TEST_CASE("jitter is seeded, bounded, and leaves the mean delay alone") {
  const Workload pings{block_of({receive({}), send({})}, {send({}), receive({})}, 2000)};
  Network network{.bandwidth = Rate{8e6}, .rtt = 100ms, .jitter = 20ms, .seed = 1};
  const double first = seconds_of(pings, network);
  CHECK(first == seconds_of(pings, network));
  CHECK(first == Approx(200).epsilon(0.015));
  network.seed = 2;
  CHECK(first != seconds_of(pings, network));
}

TEST_CASE("a timeline has the work and the transfers, block after block") {
  Timeline timeline;
  const Block block = block_of({receive(megabyte), compute(3s)}, {send(megabyte, 2s)});
  Simulator({"", Rate{8e6}}, 1).run({block, block}, {}, &timeline);
  REQUIRE(timeline.size() == 6);
  CHECK(timeline[4].on_link);
  CHECK(timeline[4].start.count() == 8);
  CHECK(timeline[5].party == Party::server);
  CHECK(timeline[5].end.count() == 12);
}
