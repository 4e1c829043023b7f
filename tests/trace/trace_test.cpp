#include "trace/trace.hpp"

#include "protocols/drop/selection.hpp"
#include "sim/simulator.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::check_refused;

namespace {

const std::string header = "lane,event,channel,bytes,cpu_before_s,cpu_during_s\n";

Trace recorded() {
  const Measurement run = run_both({make_seeds(1)}, [](Engine& engine) {
    const Selector selector(engine, 5, 2, {});
    engine.begin_stage({"select", 1, 5});
    selector.select(engine, engine.input(Party::client, 5, 16, [] {
      return std::vector<std::int64_t>{3, 1, 4, 1, 5};
    }));
  });
  return {"a \"title\"", "a test", run.stages};
}

void read_changed(std::string text, std::string_view from, std::string_view to) {
  REQUIRE(text.find(from) != std::string::npos);
  read_trace({"t.json", text.replace(text.find(from), from.size(), to)});
}

}  // namespace

TEST_CASE("a trace survives its file, and replays with the traffic that was measured") {
  const Trace trace = recorded();
  const Trace read = read_trace({"t.json", to_json(trace)});
  CHECK(to_json(read) == to_json(trace));
  CHECK(read.title == trace.title);
  CHECK(read.stages.at(1).calls.front().call == trace.stages[1].calls.front().call);

  const Replay replay = replay_of(read);
  sim::Simulator simulator({"", Rate{1e9}}, 1);
  const sim::WorkloadCost setup = simulator.run(replay.setup);
  CHECK(setup.total.traffic == trace.stages[0].traffic);
  CHECK(simulator.run(replay.online, setup.carry).total.traffic == trace.stages[1].traffic);
}

TEST_CASE("a damaged trace is refused by file and field") {
  const std::string text = to_json(recorded());
  check_refused([&] { read_trace({"t.json", text.substr(0, text.size() / 2)}); }, {"t.json", "not valid JSON"});
  check_refused([&] { read_changed(text, "\"version\":1", "\"version\":3"); }, {"version", "newer"});
  check_refused([&] { read_changed(text, "\"compare\"", "\"compere\""); },
                {"stages[0].calls[0].primitive", "did you mean"});
  check_refused([&] { read_changed(text, ",32,0]", ",33,0]"); }, {"stages[0]", "sends 33 bytes"});
  check_refused([&] { read_changed(text, ",32,0]", ",32,70000]"); }, {"stages[0].server[", "][4]", "'70000'"});
  check_refused([&] { read_changed(text, ",32,0]", "]"); }, {"should have 5 entries"});
  check_refused([&] { read_changed(text, "\"bytes_to_client\":", "\"bytes_to_client\":1"); },
                {"bytes_to_client", "that the server sends"});
}

TEST_CASE("a capture survives its file, with its workers, pauses and threads") {
  sim::Step small_writes = sim::send(Bytes{500}, Seconds{0.25}, {}, 300);
  small_writes.write_bytes = 50;
  small_writes.buffered = true;
  const PerParty<sim::Script> talk{{sim::receive(Bytes{500}, {}, {}, 300), sim::compute(Seconds{4}, 4)},
                                   {sim::connect(), sim::pause(Seconds{1}), small_writes}};
  const Trace trace{.title = "t",
                    .captured = {{"loading", true, {{{sim::compute(Seconds{7})}, {}}}}, {"run", false, {{}, talk}}},
                    .cores = 2,
                    .notes = {"A note."}};
  const std::string text = to_json(trace);
  testing::check_mentions(text, {R"("version":2)", R"({"write_bytes":50,"buffered":true})"});
  const Trace read = read_trace({"t.json", text});
  CHECK(to_json(read) == text);

  sim::Simulator simulator({"", Rate{1e14}, Seconds{0.2}}, read.cores);
  const Replay replay = replay_of(read);
  CHECK(simulator.run(replay.setup).total.time.total().count() == doctest::Approx(7));
  CHECK(simulator.run(replay.online).total.time.total().count() == doctest::Approx(0.2 + 1 + 0.25 + 0.1 + 2));
  check_refused([&] { read_changed(text, R"("threads":4)", R"("threads":0)"); }, {"workers[1].server[1][2].threads"});
}

TEST_CASE("message logs with interleaved lanes become a stage") {
  const MeasuredStage stage =
      read_message_logs({{"s.csv", header + "0,fork,,0,0,0\n0,recv,io,10,0,0\n1,send,io_rev,20,0.5,0\n0,send,io,5,0,"
                                            "0\n1,lane_done,,0,0,0\n0,join,,0,0,0\n"},
                         {"c.csv", header + "0,send,io,10,0,0\n0,recv,io_rev,20,0,0\n0,recv,io,5,0,0\n0,end,,0,0,0\n"}},
                        {"op"});
  CHECK(stage.traffic == Traffic{{10}, {25}, 2});
  CHECK(stage.steps.server.at(0).side_steps == 2);
  CHECK(stage.steps.server.at(1).bytes == Bytes{20});
}

TEST_CASE("message logs that do not fit each other are refused") {
  const auto read = [](const char* server, const char* client) {
    return [=] { read_message_logs({{"s.csv", header + server}, {"c.csv", header + client}}, {"op"}); };
  };
  check_refused(read("0,send,io,1,0,0\n", "0,recv,io,2,0,0\n"), {"s.csv and c.csv", "sends 1 bytes"});
  check_refused(read("1,send,io,1,0,0\n", "0,recv,io,1,0,0\n"), {"s.csv: line 2", "outside a fork"});
  check_refused(read("0,send,io,1,-1,0\n", "0,recv,io,1,0,0\n"), {"cpu_before_s", "'-1'"});
}

TEST_CASE("BOLT's logs ship as traces") {
  CHECK(load_trace("bolt-gelu-16", "").stages.at(0).traffic == Traffic{{131'416'064}, {53'090'304}, 102});
}
