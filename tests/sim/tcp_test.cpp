#include <algorithm>
#include <random>

#include "sim/simulator.hpp"
#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::sim;
using namespace std::chrono_literals;
using doctest::Approx;

namespace {

constexpr Bytes megabyte{1'000'000};
constexpr Bytes packet{1448};
constexpr double payload_share = 1448.0 / 1514;

Network tcp(double megabits, Seconds rtt, Congestion congestion = Congestion::cubic) {
  return {.bandwidth = Rate{megabits * 1e6}, .rtt = rtt, .link = LinkModel::tcp, .tcp = {.congestion = congestion}};
}

Block block_of(Script server, Script client, std::size_t connections = 1) {
  const Worker worker{std::make_shared<Dialogue>(PerParty<Script>{std::move(server), std::move(client)})};
  return {std::make_shared<StageGraph>(StageGraph::in_sequence({{.workers = std::vector(connections, worker)}}))};
}

Block upload(Bytes size, std::size_t connections = 1) { return block_of({receive(size)}, {send(size)}, connections); }
Block idle(Seconds time) { return block_of({}, {sim::pause(time)}); }

/// Of the last block.
double seconds_of(const Workload& workload, const Network& network) {
  return Simulator(network, 1).run(workload).stages.back().cost.time.total().count();
}

}  // namespace

TEST_CASE("a new connection sends ten packets, and twice as many in each further round trip") {
  const Network network = tcp(80'000, 100ms);
  CHECK(seconds_of({upload(packet * 10)}, network) == Approx(0.05).epsilon(0.001));
  CHECK(seconds_of({upload(packet * 11)}, network) == Approx(0.15).epsilon(0.001));
  CHECK(seconds_of({upload(packet * 70)}, network) == Approx(0.25).epsilon(0.001));
  CHECK(seconds_of({upload(packet * 71)}, network) == Approx(0.35).epsilon(0.001));
}

TEST_CASE("the window counts packets, so small writes fill it sooner") {
  Step rows = send(Bytes{12'800});
  CHECK(seconds_of({block_of({receive(rows.bytes)}, {rows})}, tcp(1000, 100ms)) < 0.06);
  rows.write_bytes = 100;
  CHECK(seconds_of({block_of({receive(rows.bytes)}, {rows})}, tcp(1000, 100ms)) == Approx(0.15).epsilon(0.01));
}

TEST_CASE("a long transfer runs at the link's rate, less the headers") {
  const double expected = 1000 * 8 / (100 * payload_share);
  CHECK(seconds_of({upload(megabyte * 1000)}, tcp(100, 20ms)) == Approx(expected).epsilon(0.003));
  // BBR leaves 1% unused, and pauses to measure the round trip.
  CHECK(seconds_of({upload(megabyte * 1000)}, tcp(100, 20ms, Congestion::bbr)) ==
        Approx(1.03 * expected).epsilon(0.01));
}

TEST_CASE("each connection has its own send buffer, of which it moves two thirds in a round trip") {
  for (const Congestion congestion : {Congestion::cubic, Congestion::bbr}) {
    Network network = tcp(10'000, 100ms, congestion);
    network.tcp.window = megabyte * 3;
    CHECK(seconds_of({upload(megabyte * 2000)}, network) == Approx(100).epsilon(0.02));
    CHECK(seconds_of({upload(megabyte * 2000, 4)}, network) == Approx(100).epsilon(0.03));
  }
}

TEST_CASE("CUBIC starts slowly again after idling, unless that is turned off; BBR does not") {
  const auto burst_after = [](Seconds gap, const Network& network) {
    return seconds_of({upload(megabyte * 50), idle(gap), upload(packet * 70)}, network);
  };
  Network network = tcp(10'000, 100ms);
  CHECK(burst_after(100ms, network) < 0.06);
  CHECK(burst_after(60s, network) == Approx(0.25).epsilon(0.01));
  network.tcp.restart_after_idle = false;
  CHECK(burst_after(60s, network) < 0.06);
  CHECK(burst_after(60s, tcp(10'000, 100ms, Congestion::bbr)) < 0.06);
}

TEST_CASE("a window that is not used does not grow") {
  Workload workload(50, block_of({receive(packet * 4), send({1})}, {send(packet * 4), receive({1})}));
  workload.push_back(upload(packet * 70));
  CHECK(seconds_of(workload, tcp(10'000, 100ms)) == Approx(0.25).epsilon(0.01));
}

TEST_CASE("BBR spaces out even what its window would allow at once") {
  // At 2.885 windows of ten in a round trip, eight packets follow the first two.
  CHECK(seconds_of({upload(packet * 10)}, tcp(10'000, 100ms, Congestion::bbr)) ==
        Approx(0.05 + 0.8 / 28.56).epsilon(0.01));
}

TEST_CASE("ACKs that wait behind the other direction's data end slow start early") {
  const Network network = tcp(100, 50ms);
  const Block reply = block_of({send(megabyte * 2)}, {receive(megabyte * 2)});
  // The client's window is open, and it keeps the queue full while the server's slow start begins.
  const Block opposed = block_of({sim::fork(1), receive(megabyte * 30), send(Bytes{500'000}), join()},
                                 {sim::fork(1), send(megabyte * 30), receive(Bytes{500'000}), join()});
  const Block unopposed = block_of({send(Bytes{500'000})}, {receive(Bytes{500'000})});
  const double after_clear_start = seconds_of({upload(megabyte * 30), unopposed, reply}, network);
  CHECK(seconds_of({upload(megabyte * 30), opposed, reply}, network) > 2 * after_clear_start);
}

TEST_CASE("socket buffers hold up a sender, unless the programs buffer for themselves") {
  const Network network = tcp(80, 1ms);
  const double transfer = 10 / payload_share;
  Step large = send(megabyte * 100);
  const auto then_work = [&] { return seconds_of({block_of({receive(large.bytes)}, {large, compute(10s)})}, network); };
  const auto late_reader = [&] { return seconds_of({block_of({receive(large.bytes, 10s)}, {large})}, network); };
  CHECK(then_work() == Approx(transfer + 10 - 0.4).epsilon(0.02));
  CHECK(late_reader() == Approx(transfer + 10).epsilon(0.01));
  // Two that both write before they read must have had a thread to read with.
  CHECK(seconds_of({block_of({large, receive(large.bytes)}, {large, receive(large.bytes)})}, network) < 2 * transfer);
  large.buffered = true;
  CHECK(then_work() == Approx(transfer).epsilon(0.01));
  CHECK(late_reader() == Approx(transfer).epsilon(0.01));
}

TEST_CASE("loss holds CUBIC near the square-root law, and BBR hardly at all") {
  Network network = tcp(100, 10ms);
  network.loss = 0.01;
  // Mathis, Semke, Mahdavi and Ott (1997) bound the packets in a round trip by 1.31 / sqrt(loss).
  const double lossy = seconds_of({upload(megabyte * 500)}, network);
  const double bound = 500e6 / 1448 / 13.1 * 0.01;
  CHECK(lossy > bound);
  CHECK(lossy < 1.3 * bound);
  network.loss = 0.0025;
  CHECK(seconds_of({upload(megabyte * 500)}, network) == Approx(lossy / 2).epsilon(0.12));
  network.tcp.congestion = Congestion::bbr;
  CHECK(seconds_of({upload(megabyte * 500)}, network) < 1.15 * 40 / payload_share);
}

TEST_CASE("a short queue drops CUBIC's bursts") {
  Network network = tcp(200, 50ms);
  const double roomy = seconds_of({upload(megabyte * 20)}, network);
  network.queue = {50'000};
  CHECK(seconds_of({upload(megabyte * 20)}, network) > 1.5 * roomy);
}

TEST_CASE("whatever the script, TCP delivers it, no sooner than the ideal link, and the parts of its time add up") {
  std::mt19937 random(1);
  const auto between = [&](double least, double most) {
    return least * std::pow(most / least, static_cast<double>(random()) / 0x1p32);
  };
  for (int trial = 0; trial < 300; ++trial) {
    PerParty<Script> scripts;
    for (int i = 0; i < 12; ++i) {
      const Party sender = both_parties.at(random() % 2);
      const auto channel = static_cast<std::uint16_t>(random() % 2);
      const auto work = [&] { return Seconds{random() % 2 == 0 ? 0 : between(1e-5, 1)}; };
      Step sent = send({static_cast<std::uint64_t>(between(0.5, 3e7))}, work(), work(), channel);
      sent.buffered = random() % 4 == 0;
      sent.write_bytes = random() % 3 == 0 ? static_cast<std::uint16_t>(between(1, 8000)) : 0;
      scripts[sender].push_back(sent);
      scripts[peer_of(sender)].push_back(receive(sent.bytes, work(), work(), channel));
    }
    Network network =
        tcp(between(1, 1e5), Seconds{trial % 20 == 0 ? 0 : between(1e-4, 1)}, static_cast<Congestion>(trial % 2));
    if (trial % 3 == 0) network.loss = between(1e-5, 0.2);
    if (trial % 5 == 0) network.queue = {static_cast<std::uint64_t>(between(16e3, 1e7))};
    if (trial % 7 == 0) network.duplex = Duplex::shared;
    if (trial % 11 == 0) network.tcp.window = {static_cast<std::uint64_t>(between(1500, 1e9))};
    const Block block = block_of(scripts.server, scripts.client);
    const GraphCost cost = run_graph(*block.graph, network, 1, {});
    const TimeSplit time = cost.stages[0].time;
    CAPTURE(trial);
    CHECK(time.total().count() == Approx(cost.finished[0].count()));
    CHECK(std::min({time.compute, time.transfer, time.waiting}).count() > -1e-9);
    network.link = LinkModel::ideal;
    const Cost ideal = run_graph(*block.graph, network, 1, {}).stages[0];
    CHECK(cost.stages[0].traffic == ideal.traffic);
    CHECK(time.total().count() >= 0.98 * ideal.time.total().count());
  }
}

TEST_CASE("a network file with loss, a queue or a congestion control is a TCP link") {
  const testing::ScratchFolder folder;
  const auto load = [&](const std::string& keys) {
    return load_network(folder.write("n.json", R"({"bandwidth": "8Mbps", "rtt": "1ms", )" + keys + "}"));
  };
  const Network network = load(R"("loss": "0.5%", "queue": "1MB", "tcp": {"congestion": "BBR"})");
  CHECK(network.link == LinkModel::tcp);
  CHECK(network.loss == 0.005);
  CHECK(network.queue == megabyte);
  CHECK(network.tcp.congestion == Congestion::bbr);
  CHECK(load(R"("loss": 0.01)").loss == 0.01);
  testing::check_refused([&] { load(R"("loss": "50%")"); }, {"n.json", "loss", "50%"});
  testing::check_refused([&] { load(R"("queue": "1kB")"); }, {"queue", "1kB"});
  testing::check_refused([&] { load(R"("loss": 0.01, "link": "ideal")"); }, {"link", "no loss"});
}
