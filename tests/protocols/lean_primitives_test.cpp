#include <numeric>

#include "protocols/engine/clear_engine.hpp"
#include "protocols/engines.hpp"
#include "protocols/math/smooth_curve.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

constexpr std::size_t count = 2 * batch_ots;

template <typename Reference>
double mean_error(const Integers& values, const Reference& reference) {
  double sum = 0;
  for (std::size_t i = 0; i < values.size(); ++i) sum += static_cast<double>(values[i]) - reference(i);
  return sum / static_cast<double>(values.size());
}

/// Of one flight of silent OT in which each of `count` elements takes `ots` OTs that carry `bits` together.
Traffic silent_round(std::size_t ots, std::size_t bits) {
  const Bytes each_way{(count * (ots + bits) / 8 + count * ots / batch_ots * 192) / 2};
  return {each_way, each_way, 1};
}

}  // namespace

TEST_CASE("lean rounding is free, within a step and unbiased") {
  const Integers x = random_integers(count, 30, 1);
  const Outcome outcome = run_lean([&](Engine& engine) { return std::vector{engine.round(shared(engine, x, 31), 9)}; });
  const auto exact = [&](std::size_t i) { return from_fixed(x[i], 9); };
  CHECK(worst_error(outcome.values[0], 0, exact) < 1);
  CHECK(std::abs(mean_error(outcome.values[0], exact)) < 0.03);
  CHECK(outcome.measurement.online == Traffic{});
}

TEST_CASE("lean products are within two steps and unbiased") {
  for (const std::size_t width : {1, 8}) {
    const Integers factors = random_integers(count / width, 14, 1);
    const Integers rows = random_integers(count, 16, 2);
    const Outcome outcome = run_lean([&](Engine& engine) {
      const Shares y = shared(engine, rows, 32);
      return std::vector{engine.scale(shared(engine, factors, 15), y, 12),
                         engine.scale_by_weights([&] { return Integers(factors); }, factors.size(), 14, y, 12)};
    });
    const auto exact = [&](std::size_t i) { return from_fixed(factors[i / width] * rows[i], 12); };
    for (const Integers& values : outcome.values) {
      CHECK(worst_error(values, 0, exact) < 2.2);
      CHECK(std::abs(mean_error(values, exact)) < 0.1);
    }
  }
}

TEST_CASE("a lean product sends no bits that rounding would drop") {
  const Outcome outcome = run_lean([&](Engine& engine) {
    return std::vector{engine.scale(shared(engine, Integers(count), 10), shared(engine, Integers(count), 32), 12)};
  });
  CHECK(outcome.measurement.online == silent_round(2 * 10, 2 * 10 * 22));
}

TEST_CASE("a square is exact, with one OT for each bit and one more") {
  const Integers x = random_integers(count, 11, 1);
  const Outcome outcome =
      run_lean([&](Engine& engine) { return std::vector{engine.square(shared(engine, x, 12), 30)}; });
  CHECK(outcome.values[0] == tabulate(count, [&](std::size_t i) { return x[i] * x[i]; }));
  CHECK(outcome.measurement.online == silent_round(13, (29 + 17) * 13 / 2));
}

TEST_CASE("a wide AND is exact, and takes one flight for a few short rows") {
  for (const std::size_t width : {2, 7, 62}) {
    const Integers bits =
        tabulate(100 * width, [&](std::size_t i) { return i / width % 3 == 0 || i % width != i / width % width; });
    const Outcome outcome =
        run_lean([&](Engine& engine) { return std::vector{engine.all_of(shared(engine, bits, 1), width)}; });
    CHECK(outcome.values[0] == tabulate(100, [](std::size_t row) { return row % 3 == 0; }));
    CHECK(outcome.measurement.online.flights == (width == 62 ? 4 : 1));
  }
}

TEST_CASE("a curve takes two flights, and holds to both ends of its range") {
  const SmoothCurve sine([](double x) { return std::sin(x); }, {-1, 2, 16, 15, 5, 12});
  const Integers x =
      tabulate(count, [](std::size_t i) { return to_fixed(-1 + 3.0 * static_cast<double>(i) / (count - 1), 12); });
  const Outcome outcome =
      run_lean([&](Engine& engine) { return std::vector{sine.evaluate(engine, shared(engine, x, 20), 12)}; });
  CHECK(worst_error(outcome.values[0], 12, [&](std::size_t i) { return std::sin(from_fixed(x[i], 12)); }) < 0.0015);
  const std::vector<MeasuredCall>& calls = outcome.measurement.stages.back().calls;
  CHECK(calls.at(0).traffic == silent_round(15, 15 * static_cast<std::size_t>(calls[0].call.out_bits)));
  const auto coefficient_bits = static_cast<std::size_t>(calls.at(1).call.bits);
  CHECK(calls[1].traffic == silent_round(coefficient_bits, coefficient_bits * sine.format().bits()));
}

TEST_CASE("the clear engine does not follow a run past a primitive's error") {
  ClearEngine engine(make_seeds(1), Arithmetic::lean);
  const std::vector<std::uint8_t> low_bytes{11, 12};
  engine.follow(low_bytes);
  CHECK(values_of(engine.round(shared(engine, {160, 160}, 20), 4)) == Integers{11, 10});
}
