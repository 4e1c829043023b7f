#include "sim/simulator.hpp"

#include <random>

#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::sim;
using namespace std::chrono_literals;
using doctest::Approx;

namespace {

constexpr Bytes megabyte{1'000'000};

/// A megabyte takes a second, and a flight a tenth of one.
Network plain_network(Duplex duplex = Duplex::full) { return {"test", Rate{8e6}, 200ms, LinkModel::ideal, duplex}; }

Stage stage_of(Script server, Script client) {
  return {.name = "s",
          .workers = {{std::make_shared<Dialogue>(PerParty<Script>{std::move(server), std::move(client)})}}};
}

Cost run(const Stage& stage, const Network& network = plain_network(), std::size_t cores = 1) {
  return run_graph(StageGraph::in_sequence({stage}), network, cores, {}).stages.at(0);
}

void check_split(const TimeSplit& time, double compute_seconds, double transfer, double waiting) {
  CHECK(time.compute.count() == Approx(compute_seconds));
  CHECK(time.transfer.count() == Approx(transfer));
  CHECK(time.waiting.count() == Approx(waiting));
}

Stage one_way(Bytes size, Seconds before = {}) { return stage_of({receive(size)}, {send(size, before)}); }

}  // namespace

TEST_CASE("a request and its reply add up") {
  const Cost cost =
      run(stage_of({receive(megabyte * 2), compute(5s), send(megabyte)}, {send(megabyte * 2, 1s), receive(megabyte)}));
  check_split(cost.time, 6, 3, 0.2);
  CHECK(cost.time.bottleneck() == "compute");
  CHECK(cost.traffic == Traffic{megabyte * 2, megabyte, 2});
  CHECK(cost.cpu.server.count() == 5);
}

TEST_CASE("a streamed message takes the longest of the sender's work, the link and the receiver's work") {
  const auto streamed = [](Seconds sender, Seconds receiver) {
    return run(stage_of({receive(megabyte * 2, 0s, receiver)}, {send(megabyte * 2, 0s, sender)})).time;
  };
  check_split(streamed(1s, 1s), 0, 2, 0.1);
  check_split(streamed(3s, 1s), 3, 0, 0.1);
  check_split(streamed(1s, 4s), 4, 0, 0.1);
}

TEST_CASE("sends do not block, and queue in order") {
  const Cost cost =
      run(stage_of({receive(megabyte), receive(megabyte)}, {send(megabyte), send(megabyte), compute(1s)}));
  check_split(cost.time, 0, 2, 0.1);
  CHECK(cost.traffic.flights == 1);
}

TEST_CASE("the directions of a shared link wait for each other") {
  const Stage exchange = stage_of({send(megabyte), receive(megabyte)}, {send(megabyte), receive(megabyte)});
  check_split(run(exchange).time, 0, 1, 0.1);
  check_split(run(exchange, plain_network(Duplex::shared)).time, 0, 2, 0.1);
}

TEST_CASE("lanes share the cores that there are") {
  const Stage lanes = stage_of({sim::fork(1), compute(1s), compute(3s), join(), compute(1s)}, {});
  check_split(run(lanes).time, 5, 0, 0);
  check_split(run(lanes, plain_network(), 2).time, 4, 0, 0);
  check_split(run(stage_of({compute(12s, 4)}, {}), plain_network(), 3).time, 4, 0, 0);
}

TEST_CASE("a join waits for the second lane's message") {
  const Cost cost = run(stage_of({sim::fork(1), receive(megabyte * 3, 0s, 0s, 1), compute(1s), join(), send(megabyte)},
                                 {send(megabyte * 3, 0s, 0s, 1), receive(megabyte)}));
  check_split(cost.time, 0, 4, 0.2);
  CHECK(cost.traffic.flights == 2);
}

TEST_CASE("workers share the link, and swapped ones use its other direction") {
  Stage stage = one_way(megabyte);
  stage.workers.push_back(stage.workers[0]);
  check_split(run(stage).time, 0, 2, 0.1);
  stage.workers[1].swapped = true;
  check_split(run(stage).time, 0, 1, 0.1);
  CHECK(run(stage).traffic == Traffic{megabyte, megabyte, 1});
}

TEST_CASE("independent stages overlap, and only the critical one is charged") {
  const std::vector<Stage> stages{stage_of({compute(2s)}, {}), one_way(megabyte * 5), stage_of({compute(1s)}, {})};
  const GraphCost cost = run_graph(StageGraph(stages, {{0, 2}, {1, 2}}), plain_network(), 1, {});
  check_split(cost.stages[0].time, 0, 0, 0);
  check_split(cost.stages[1].time, 0, 5, 0.1);
  check_split(cost.stages[2].time, 1, 0, 0);
}

TEST_CASE("a party runs ahead into the next stage") {
  const auto graph = StageGraph::in_sequence({stage_of({compute(4s)}, {}), one_way(megabyte, 1s)});
  const GraphCost cost = run_graph(graph, plain_network(), 1, {});
  check_split(cost.stages[0].time, 4, 0, 0);
  check_split(cost.stages[1].time, 0, 0, 0);
}

TEST_CASE("flights are counted across blocks as in one run") {
  const auto up = std::make_shared<StageGraph>(StageGraph::in_sequence({one_way(megabyte)}));
  const auto down =
      std::make_shared<StageGraph>(StageGraph::in_sequence({stage_of({send(megabyte)}, {receive(megabyte)})}));
  const WorkloadCost cost = Simulator(plain_network(), 1).run({{up, 1}, {up, 2}, {down, 3}, {up, 4}});
  CHECK(cost.total.traffic == Traffic{megabyte * 3, megabyte, 3});
  CHECK(cost.stages.at(3).layer == 4);
  CHECK(Simulator(plain_network(), 1).run({{up, 1, 5}}).total.traffic == Traffic{megabyte * 5, {}, 1});
}

TEST_CASE("random ping-pong without streaming costs the sum of its parts") {
  std::mt19937 random(1);
  PerParty<Script> scripts;
  TimeSplit expected;
  for (int i = 0; i < 200; ++i) {
    const Party sender = both_parties.at(i % 2);
    const Bytes size{random() % 100'000 + 1};
    const Seconds work{static_cast<double>(random() % 50) / 1000};
    scripts[sender].push_back(send(size, work));
    scripts[peer_of(sender)].push_back(receive(size));
    expected += {work, size / Rate{8e6}, 100ms};
  }
  const Cost cost = run(stage_of(scripts.server, scripts.client));
  check_split(cost.time, expected.compute.count(), expected.transfer.count(), expected.waiting.count());
  CHECK(cost.traffic.flights == 200);
}

TEST_CASE("scripts that cannot run are refused") {
  using testing::check_refused;
  check_refused([] { stage_of({send(megabyte)}, {}); }, {"never received"});
  check_refused([] { stage_of({send(Bytes{1})}, {receive(Bytes{2})}); }, {"sends 1 bytes", "receives 2"});
  check_refused([] { stage_of({sim::fork(0)}, {}); }, {"never joins"});
  check_refused([] { stage_of({sim::fork(5), join()}, {}); }, {"must alternate"});
  check_refused(
      [] {
        run(stage_of({receive(megabyte), send(megabyte)}, {receive(megabyte), send(megabyte)}));
      },
      {"cannot be sent"});
  check_refused([] { StageGraph({one_way(megabyte), one_way(megabyte)}, {{0, 1}, {1, 0}}); }, {"cycle"});
}
