#include "protocols/drop/selection.hpp"

#include <numeric>

#include "protocols/engine/clear_engine.hpp"
#include "protocols/engine/counting_engine.hpp"
#include "protocols/engines.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

constexpr int bits = 32;
constexpr std::int64_t limit = std::int64_t{1} << (bits - 2);
const std::vector<SelectSettings> every_method{
    {SelectMethod::omsel}, {SelectMethod::omsel, 3}, {SelectMethod::bitonic}, {SelectMethod::rank}};

Integers top_mask(const Integers& scores, std::size_t keep) {
  std::vector<std::size_t> order(scores.size());
  std::iota(order.begin(), order.end(), 0);
  std::stable_sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return scores[a] > scores[b]; });
  Integers mask(scores.size());
  for (std::size_t i = 0; i < keep; ++i) mask[order[i]] = 1;
  return mask;
}

Selection run_selection(Engine& engine, const Integers& scores, std::size_t keep, SelectSettings settings) {
  return Selector(engine, scores.size(), keep, settings).select(engine, shared(engine, scores, bits));
}

Selection in_clear(const Integers& scores, std::size_t keep, SelectSettings settings, std::uint64_t seed = 1) {
  ClearEngine engine(make_seeds(seed));
  engine.begin_stage({"select"});
  Selection selection = run_selection(engine, scores, keep, settings);
  CHECK(engine.overflows() == 0);
  return selection;
}

std::vector<Integers> awkward_inputs(std::size_t size) {
  std::vector<Integers> inputs{random_integers(size, bits - 1, size), random_integers(size, 2, size),
                               Integers(size, -7)};
  Integers values(size);
  std::iota(values.begin(), values.end(), -5);
  inputs.push_back(values);
  inputs.emplace_back(values.rbegin(), values.rend());
  values[size / 2] = limit - 1;
  inputs.push_back(values);
  for (std::size_t i = 0; i < size; ++i) values[i] = -(limit >> (i % 30));
  inputs.push_back(values);
  return inputs;
}

std::vector<Bytes> message_sizes(const Integers& scores, SelectSettings settings) {
  const Measurement run =
      run_both({make_seeds(1)}, [&](Engine& engine) { run_selection(engine, scores, scores.size() / 2, settings); });
  std::vector<Bytes> sizes;
  for (const sim::Step& step : run.stages.at(0).steps.client) sizes.push_back(step.bytes);
  return sizes;
}

}  // namespace

TEST_CASE("every method keeps exactly the highest, for any input and any count") {
  for (const SelectSettings settings : every_method) {
    for (const std::size_t size : {1, 2, 3, 4, 5, 8, 13, 64, 101}) {
      for (const Integers& scores : awkward_inputs(size)) {
        for (const std::size_t keep : {std::size_t{1}, (size + 1) / 2, std::max<std::size_t>(size - 1, 1), size}) {
          CHECK(values_of(in_clear(scores, keep, settings, keep).keep) == top_mask(scores, keep));
        }
      }
    }
  }
}

TEST_CASE("selection on shares gives the same mask at its planned cost") {
  const Integers scores = random_integers(37, 5, 1);
  for (const SelectSettings settings : {every_method[0], {SelectMethod::omsel, 12}, every_method[2], every_method[3]}) {
    const Outcome outcome = run_on_all_engines(
        [&](Engine& engine) { return std::vector{run_selection(engine, scores, 11, settings).keep}; });
    CHECK(outcome.values[0] == top_mask(scores, 11));
  }
}

TEST_CASE("large selections work, in one batch or several") {
  const Integers scores = random_integers(4096, bits - 1, 2);
  CHECK(values_of(in_clear(scores, 2048, {}).keep) == top_mask(scores, 2048));
  const Integers fewer(scores.begin(), scores.begin() + 1500);
  CHECK(values_of(in_clear(fewer, 700, {SelectMethod::rank}).keep) == top_mask(fewer, 700));
}

TEST_CASE("the bitonic network has the paper's comparison counts") {
  for (const auto& [size, comparisons] : {std::pair{64U, 672U}, {128U, 1792U}, {256U, 4608U}}) {
    CountingEngine engine;
    engine.begin_stage({"select"});
    const Selection selection = run_selection(engine, Integers(size), size / 2, {SelectMethod::bitonic});
    std::size_t called = 0;
    for (const Call& call : engine.stages()[0].calls) called += call.primitive == Primitive::compare ? call.count : 0;
    CHECK(selection.comparisons == comparisons);
    CHECK(called == selection.comparisons + selection.other_comparisons);
  }
}

TEST_CASE("OMSel takes about log2(N) rounds, and two where half is padding") {
  std::size_t rounds = 0;
  for (std::uint64_t seed = 0; seed < 100; ++seed)
    rounds += in_clear(random_integers(128, 20, seed), 64, {}, seed).rounds;
  CHECK(rounds > 500);
  CHECK(rounds < 800);

  Integers padded = random_integers(128, 12, 1);
  std::fill(padded.begin() + 64, padded.end(), -limit);
  std::size_t quick = 0;
  for (std::uint64_t seed = 0; seed < 20; ++seed) quick += in_clear(padded, 64, {}, seed).rounds <= 2 ? 1 : 0;
  CHECK(quick >= 18);
}

TEST_CASE("too few fixed rounds fall back to the sort, and enough do not") {
  const Integers scores = random_integers(128, 20, 5);
  CHECK(in_clear(scores, 64, {SelectMethod::omsel, 1}).fell_back);
  const Selection enough = in_clear(scores, 64, {SelectMethod::omsel, 16});
  CHECK_FALSE(enough.fell_back);
  CHECK(enough.rounds == 16);
}

TEST_CASE("the first pivot is one-hot and falls everywhere") {
  Integers hits(5);
  for (std::uint64_t seed = 0; seed < 500; ++seed) {
    ClearEngine engine(make_seeds(seed));
    engine.begin_stage({"setup"});
    const Integers mask = values_of(random_one_hot(engine, 5));
    REQUIRE(std::accumulate(mask.begin(), mask.end(), std::int64_t{0}) == 1);
    for (std::size_t i = 0; i < 5; ++i) hits[i] += mask[i];
  }
  CHECK(*std::min_element(hits.begin(), hits.end()) > 70);
}

TEST_CASE("message sizes do not depend on the scores, but for OMSel's number of rounds") {
  const std::vector<Integers> inputs = awkward_inputs(24);
  for (const SelectSettings settings : {SelectSettings{SelectMethod::omsel, 24}, every_method[2], every_method[3]}) {
    CHECK(message_sizes(inputs[0], settings) == message_sizes(inputs[2], settings));
  }
  const std::vector<Bytes> reference = message_sizes(inputs[0], {});
  for (const Integers& scores : inputs) {
    const std::vector<Bytes> sizes = message_sizes(scores, {});
    const auto common = static_cast<std::ptrdiff_t>(std::min(sizes.size(), reference.size()));
    CHECK(std::equal(sizes.begin(), sizes.begin() + common, reference.begin()));
  }
}
