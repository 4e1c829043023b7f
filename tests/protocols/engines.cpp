#include "protocols/engines.hpp"

#include <cmath>

#include "protocols/engine/clear_engine.hpp"
#include "protocols/engine/counting_engine.hpp"
#include "sim/event_loop.hpp"
#include "support/checks.hpp"

namespace secdtd::testing {
namespace {

std::vector<std::int64_t> message_sizes(const sim::Script& script) {
  std::vector<std::int64_t> sizes;
  for (const sim::Step& step : script) {
    const auto size = static_cast<std::int64_t>(step.bytes.count) + 1;
    if (step.kind != sim::Step::Kind::compute) sizes.push_back(step.kind == sim::Step::Kind::send ? size : -size);
  }
  return sizes;
}

void check_against_plan(const Measurement& measurement, bool with_matrix_products, const ProtocolOptions& options) {
  const std::vector<PerParty<sim::Script>> planned = plan_run(measurement, {}, options, with_matrix_products);
  std::vector<sim::Stage> stages;
  for (const MeasuredStage& stage : measurement.stages) {
    const PerParty<sim::Script>& scripts = planned.at(stages.size());
    for (const Party party : both_parties) CHECK(message_sizes(scripts[party]) == message_sizes(stage.steps[party]));
    stages.push_back({.workers = {{std::make_shared<sim::Dialogue>(scripts)}}});
  }
  const sim::GraphCost cost = run_graph(sim::StageGraph::in_sequence(stages), {"any", Rate{1e9}}, 1, {});
  for (std::size_t i = 0; i < stages.size(); ++i) CHECK(cost.stages[i].traffic == measurement.stages[i].traffic);
}

/// Tells the counting engine how long each stage's loop ran.
void expect_loops(CountingEngine& engine, const std::vector<StageCalls>& stages) {
  for (const StageCalls& stage : stages) {
    const auto openings = std::count_if(stage.calls.begin(), stage.calls.end(),
                                        [](const Call& call) { return call.primitive == Primitive::open; });
    if (openings > 0) engine.expect_loop(static_cast<std::size_t>(openings));
  }
}

}  // namespace

Outcome run_on_all_engines(const Protocol& protocol, std::uint64_t seed, bool with_matrix_products,
                           const ProtocolOptions& options) {
  const auto run = [&](Engine& engine) {
    engine.begin_stage({"test"});
    return protocol(engine);
  };
  PerParty<std::vector<Shares>> shares;
  Outcome outcome;
  PerParty<std::vector<std::uint8_t>> low_bytes;
  outcome.measurement =
      run_both({.seeds = make_seeds(seed), .with_matrix_products = with_matrix_products, .protocol = options},
               [&](TwoPartyEngine& engine) {
                 engine.record_inexact(low_bytes[engine.self()]);
                 shares[engine.self()] = run(engine);
               });
  check_against_plan(outcome.measurement, with_matrix_products, options);

  for (std::size_t i = 0; i < low_bytes.server.size(); ++i) low_bytes.server[i] += low_bytes.client.at(i);
  ClearEngine clear(make_seeds(seed), options.arithmetic);
  clear.follow(low_bytes.server);
  const std::vector<Shares> expected = run(clear);
  CHECK(clear.overflows() == 0);
  for (std::size_t i = 0; i < expected.size(); ++i) {
    outcome.values.push_back(reconstruct(shares.server.at(i), shares.client.at(i)));
    CHECK(outcome.values.back() == values_of(expected[i]));
  }

  std::vector<StageCalls> real_calls;
  for (const MeasuredStage& stage : std::span(outcome.measurement.stages).subspan(1)) {
    real_calls.push_back({stage.label});
    for (const MeasuredCall& measured : stage.calls) real_calls.back().calls.push_back(measured.call);
  }
  CountingEngine counting(options.arithmetic);
  expect_loops(counting, real_calls);
  run(counting);
  CHECK(clear.stages() == real_calls);
  CHECK(counting.stages() == real_calls);
  return outcome;
}

Shares shared(Engine& engine, const Integers& values, int bits, std::uint64_t seed) {
  std::mt19937_64 random(seed + values.size() + static_cast<std::uint64_t>(bits));
  Integers masks(values.size());
  Integers rest(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    masks[i] = static_cast<std::int64_t>(random());
    rest[i] = static_cast<std::int64_t>(static_cast<Word>(values[i]) - static_cast<Word>(masks[i]));
  }
  return engine.input(Party::server, values.size(), bits, [&] { return masks; }) +
         engine.input(Party::client, values.size(), bits, [&] { return rest; });
}

Integers random_integers(std::size_t count, int bits, std::uint64_t seed) {
  std::mt19937_64 random(seed);
  const std::vector<Word> edges{power_of_two(bits - 1), power_of_two(bits - 1) - 1, 0, ~Word{0}};
  Integers values(count);
  for (std::size_t i = 0; i < count; ++i) values[i] = to_signed(i < edges.size() ? edges[i] : random(), bits);
  return values;
}

Integers to_fixed_all(const std::vector<double>& values, int fraction) {
  Integers fixed;
  fixed.reserve(values.size());
  for (const double value : values) fixed.push_back(std::llround(std::ldexp(value, fraction)));
  return fixed;
}

}  // namespace secdtd::testing
