#include "protocols/engine/clear_engine.hpp"
#include "protocols/engines.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

/// Both kinds of OT must give the same.
Outcome run_with_both_kinds(const Protocol& protocol) {
  Outcome outcome = run_on_all_engines(protocol);
  CHECK(run_on_all_engines(protocol, 1, false, {.ot = OtKind::silent}).values == outcome.values);
  return outcome;
}

Integers random_bits(std::size_t count) {
  const Integers values = random_integers(count, 8, 3);
  return tabulate(count, [&](std::size_t i) { return values[i] & 1; });
}

}  // namespace

TEST_CASE("comparison gives the sign in every ring") {
  const auto size_for = [](std::size_t bits) { return bits * bits / 5 + 1; };
  const Outcome outcome = run_with_both_kinds([&](Engine& engine) {
    std::vector<Shares> signs;
    for (int bits = 2; bits <= 64; ++bits) {
      signs.push_back(engine.is_negative(shared(engine, random_integers(size_for(bits), bits, 1), bits)));
    }
    return signs;
  });
  for (int bits = 2; bits <= 64; ++bits) {
    const Integers x = random_integers(size_for(bits), bits, 1);
    CHECK(outcome.values.at(bits - 2) == tabulate(x.size(), [&](std::size_t i) { return x[i] < 0; }));
  }
}

TEST_CASE("a comparison of 17 bits costs what its formula says") {
  constexpr std::size_t count = 128 * 2048;
  const auto compare = [](Engine& engine) {
    return std::vector{engine.is_negative(shared(engine, random_integers(count, 17, 1), 17))};
  };
  // Eight digits of three OTs and seven joins of two. Each carries two bits, or one for the lowest digit.
  constexpr std::size_t ots = 8 * 3 + 7 * 2;
  constexpr std::size_t offered_bits = 2 * ots - 3 - 3 * 2;
  const Bytes with_requests{count * (32 * ots + offered_bits) / 8 / 2};
  CHECK(run_on_all_engines(compare).measurement.online == Traffic{with_requests, with_requests, 8});
  // A silent OT costs a bit for its choice, and its share of a tree's 192 bytes. The digits' trees take a flight.
  const Bytes silently{(count * (ots + offered_bits) / 8 + count * ots / 2048 * 192) / 2};
  CHECK(run_on_all_engines(compare, 1, false, {.ot = OtKind::silent}).measurement.online ==
        Traffic{silently, silently, 5});
}

TEST_CASE("truncation, extension and bit conversion are exact") {
  const Integers wide = random_integers(9000, 40, 2);
  const Integers small = random_integers(300, 19, 3);
  const Integers bits = random_bits(131);
  const Outcome outcome = run_with_both_kinds([&](Engine& engine) {
    const Shares x = shared(engine, wide, 40);
    return std::vector{engine.truncate(x, 1), engine.truncate(x, 13), engine.truncate(slice(x, 0, 70), 39),
                       engine.to_ring(shared(engine, small, 20), 64), engine.convert_bit(shared(engine, bits, 1), 37)};
  });
  CHECK(outcome.values[0] == tabulate(9000, [&](std::size_t i) { return wide[i] >> 1; }));
  CHECK(outcome.values[1] == tabulate(9000, [&](std::size_t i) { return wide[i] >> 13; }));
  CHECK(outcome.values[2] == tabulate(70, [&](std::size_t i) { return wide[i] < 0; }));
  CHECK(outcome.values[3] == small);
  CHECK(outcome.values[4] == bits);
}

TEST_CASE("multiplexers and products work on single values and on rows") {
  for (const std::size_t width : {1, 2, 7, 1500}) {
    const std::size_t count = width < 100 ? 700 : 9;
    const Integers bits = random_bits(count);
    const Integers factors = random_integers(count, 14, 4);
    const Integers rows = random_integers(count * width, 30, 5);
    const Outcome outcome = run_with_both_kinds([&](Engine& engine) {
      const Shares y = shared(engine, rows, 45);
      return std::vector{engine.multiplex(shared(engine, bits, 1), y), engine.multiply(shared(engine, factors, 15), y),
                         engine.multiply(shared(engine, factors, 45), y)};
    });
    CHECK(outcome.values[0] == tabulate(rows.size(), [&](std::size_t i) { return bits[i / width] * rows[i]; }));
    CHECK(outcome.values[1] == tabulate(rows.size(), [&](std::size_t i) { return factors[i / width] * rows[i]; }));
    CHECK(outcome.values[2] == outcome.values[1]);
  }
}

TEST_CASE("one OT each way carries a whole row through a multiplexer") {
  const Outcome outcome = run_on_all_engines([](Engine& engine) {
    return std::vector{engine.multiplex(shared(engine, random_bits(64), 1), shared(engine, Integers(64 * 768), 32))};
  });
  const Bytes each_way{64 * (4 + 768 * 4)};
  CHECK(outcome.measurement.online == Traffic{each_way, each_way, 2});
}

TEST_CASE("a lookup gives every column of the entry") {
  const LookupTable table{{11, random_integers(32, 11, 1)}, {53, random_integers(32, 53, 2)}};
  const Integers index = random_integers(4000, 5, 6);
  const Outcome outcome =
      run_with_both_kinds([&](Engine& engine) { return engine.lookup(shared(engine, index, 5), table); });
  for (std::size_t column = 0; column < 2; ++column) {
    CHECK(outcome.values[column] ==
          tabulate(4000, [&](std::size_t i) { return table[column].entries[index[i] & 31]; }));
  }
}

TEST_CASE("only the client learns what is revealed") {
  PerParty<Integers> seen;
  run_both({make_seeds(1)}, [&](TwoPartyEngine& engine) {
    seen[engine.self()] = engine.reveal(shared(engine, {5, -9}, 20));
  });
  CHECK(seen.client == Integers{5, -9});
  CHECK(seen.server.empty());
}

TEST_CASE("results are freshly shared even where the inputs were not") {
  PerParty<std::vector<Shares>> results;
  run_both({make_seeds(1), true}, [&](TwoPartyEngine& engine) {
    const auto zeros = [&](int bits) { return engine.input(Party::client, 2048, bits, [] { return Integers(2048); }); };
    results[engine.self()] = {engine.is_negative(zeros(9)), engine.multiplex(zeros(1), zeros(9)),
                              engine.lookup(zeros(1), {{9, {0, 0}}}).front(),
                              engine.weight_product(zeros(9), 256, 8, 4, [] { return Integers(64); })};
  });
  for (const Shares& result : results.client) {
    const auto odd = std::count_if(result.words.begin(), result.words.end(), [](Word word) { return word % 2 == 1; });
    CHECK(std::abs(odd - 1024) < 120);
  }
}

TEST_CASE("the clear engine counts values that lack their spare bit") {
  ClearEngine engine(make_seeds(1));
  engine.begin_stage({"test"});
  engine.to_ring(shared(engine, {63, 64, -64, -65}, 8), 20);
  CHECK(engine.overflows() == 2);
}

TEST_CASE("an error in one party ends both, and is the one reported") {
  const auto failing = [](TwoPartyEngine& engine) {
    if (engine.self() == Party::client) throw RunError("the client's own trouble");
    engine.is_negative(shared(engine, {1}, 8));
  };
  check_refused<RunError>([&] { run_both({make_seeds(1)}, failing); }, {"own trouble"});
}
