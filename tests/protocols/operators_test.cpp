#include "protocols/math/operators.hpp"

#include <numeric>

#include "protocols/engines.hpp"
#include "protocols/math/inverse_power.hpp"
#include "protocols/math/row_maximum.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

constexpr int fraction = 12;

/// Every 2^-6 up to 10 and every 4 beyond, to the ends of a 22-bit ring with a spare bit.
std::vector<double> test_points() {
  std::vector<double> points;
  for (int step = -640; step <= 640; ++step) points.push_back(step / 64.0 + 1.0 / 4096 * (step % 7));
  for (int x = -255; x < 256; x += 4) points.push_back(x);
  return points;
}

Outcome run_with(Arithmetic arithmetic, const Protocol& protocol) {
  return arithmetic == Arithmetic::lean ? run_lean(protocol) : run_on_all_engines(protocol);
}

/// Runs the rest of a test case once for each.
Arithmetic either_arithmetic() {
  Arithmetic arithmetic = Arithmetic::exact;
  SUBCASE("exact") {}
  SUBCASE("lean") { arithmetic = Arithmetic::lean; }
  return arithmetic;
}

}  // namespace

TEST_CASE("the row maximum is exact, and takes a level for each halving") {
  for (const std::size_t width : {1, 2, 7, 33}) {
    const Integers x = random_integers(5 * width, 16, width);
    const Outcome outcome =
        run_on_all_engines([&](Engine& engine) { return std::vector{row_maximum(engine, shared(engine, x, 17), 5)}; });
    for (std::size_t row = 0; row < 5; ++row) {
      CHECK(outcome.values[0][row] == *std::max_element(&x[row * width], &x[row * width] + width));
    }
    CHECK(outcome.measurement.stages.back().calls.size() == 2 * static_cast<std::size_t>(ceil_log2(width)));
  }
}

TEST_CASE("a tournament in groups finds the same maxima in fewer flights") {
  for (const std::size_t width : {3, 33, 130}) {
    // Few different values, so that there are ties.
    const Integers x = random_integers(5 * width, 5, width);
    const auto protocol = [&](Engine& engine) { return std::vector{row_maximum(engine, shared(engine, x, 17), 5)}; };
    const Outcome in_pairs = run_on_all_engines(protocol, 1, false, {.ot = OtKind::silent});
    const Outcome in_groups = run_lean(protocol);
    CHECK(in_groups.values == in_pairs.values);
    CHECK(in_groups.measurement.online.flights < in_pairs.measurement.online.flights);
  }
}

TEST_CASE("inverse powers keep their stated precision over the whole range") {
  const Arithmetic arithmetic = either_arithmetic();
  std::vector<double> points{0.25, 1, 2, 255.999};
  for (int step = 0; step < 400; ++step) points.push_back(0.25 * std::exp2(step / 40.0));
  const Integers x = to_fixed_all(points, fraction);
  for (const double exponent : {0.5, 1.0, 2.0, 3.0}) {
    const InversePower power{exponent, 0.5, -2, 8, fraction, {6, 20}};
    const Outcome outcome = run_with(
        arithmetic, [&](Engine& engine) { return std::vector{inverse_power(engine, shared(engine, x, 22), power)}; });
    double worst = 0;
    for (std::size_t i = 0; i < x.size(); ++i) {
      const double exact = 0.5 * std::pow(from_fixed(x[i], fraction), -exponent);
      const double bound =
          exact * 0x1p-13 * exponent * (exponent + 1) + (arithmetic == Arithmetic::lean ? 0x1p-19 : 0x1p-20);
      worst = std::max(worst, std::abs(from_fixed(outcome.values[0][i], 20) - exact) / bound);
    }
    CHECK(worst <= 1);
  }
}

TEST_CASE("activations keep their stated precision") {
  const std::vector<double> x = test_points();
  const Arithmetic arithmetic = either_arithmetic();
  const bool lean = arithmetic == Arithmetic::lean;
  const Outcome outcome = run_with(arithmetic, [&](Engine& engine) {
    const Shares shares = shared(engine, to_fixed_all(x, fraction), 22);
    return std::vector{gelu(engine, shares, fraction), tanh(engine, shares, fraction), relu(engine, shares),
                       silu(engine, shares, fraction), sigmoid(engine, shares, fraction)};
  });
  CHECK(worst_error(outcome.values[0], fraction, [&](std::size_t i) {
          return x[i] * std::erfc(-x[i] / std::sqrt(2.0)) / 2;
        }) < (lean ? 0.002 : 0.0012));
  CHECK(worst_error(outcome.values[1], fraction, [&](std::size_t i) { return std::tanh(x[i]); }) <
        (lean ? 0.002 : 0.0008));
  const auto logistic = [&](std::size_t i) { return 1 / (1 + std::exp(-x[i])); };
  CHECK(worst_error(outcome.values[3], fraction, [&](std::size_t i) { return x[i] * logistic(i); }) <
        (lean ? 0.002 : 0.001));
  CHECK(worst_error(outcome.values[4], fraction, logistic) < (lean ? 0.002 : 0.001));
  CHECK(worst_error(outcome.values[2], fraction, [&](std::size_t i) { return std::max(x[i], 0.0); }) == 0);
}

TEST_CASE("softmax is close on flat, peaked and masked rows") {
  const Arithmetic arithmetic = either_arithmetic();
  for (const std::size_t width : {1, 5, 200}) {
    const std::vector<double> spreads{0, 0.5, 4, 30, 900};
    std::mt19937 random(3);
    std::vector<double> gaps;
    std::vector<double> expected;
    for (const double spread : spreads) {
      double sum = 0;
      for (std::size_t i = 0; i < width; ++i) {
        gaps.push_back(i == 0 ? 0 : spread * static_cast<double>(random() % 1000) / 1000);
        sum += std::exp(-gaps.back());
      }
      for (const double gap : std::span(gaps).last(width)) expected.push_back(std::exp(-gap) / sum);
    }
    const Outcome outcome = run_with(arithmetic, [&](Engine& engine) {
      const Shares logits = 12'345 - shared(engine, to_fixed_all(gaps, fraction), 24);
      return std::vector{softmax(engine, logits, spreads.size(), fraction).probabilities};
    });
    CHECK(worst_error(outcome.values[0], probability_format.fraction, [&](std::size_t i) { return expected[i]; }) <
          0.001);
  }
}

TEST_CASE("LayerNorm is close on constant, small, shifted and large rows") {
  constexpr std::size_t width = 48;
  const std::vector<std::pair<double, double>> rows{{3, 0}, {0, 0.5}, {-40, 2}, {5, 300}};
  std::mt19937 random(4);
  const auto uniform = [&] { return static_cast<double>(random() % 2049) / 1024 - 1; };
  std::vector<double> gain(width);
  std::vector<double> bias(width);
  std::generate(gain.begin(), gain.end(), uniform);
  std::generate(bias.begin(), bias.end(), uniform);
  std::vector<double> x;
  std::vector<double> expected;
  for (const auto& [centre, spread] : rows) {
    for (std::size_t i = 0; i < width; ++i) x.push_back(centre + spread * uniform());
    const auto row = std::span(x).last(width);
    const double mean = std::accumulate(row.begin(), row.end(), 0.0) / width;
    double variance = 1e-12;
    for (const double value : row) variance += (value - mean) * (value - mean) / width;
    for (std::size_t i = 0; i < width; ++i)
      expected.push_back((row[i] - mean) / std::sqrt(variance) * gain[i] + bias[i]);
  }
  const Arithmetic arithmetic = either_arithmetic();
  const Outcome outcome = run_with(arithmetic, [&](Engine& engine) {
    const LayerNormFormats formats{{12, fraction}, {5, fraction}, {8, fraction}, -8, 8};
    return std::vector{layer_norm(
        engine, shared(engine, to_fixed_all(x, fraction), 26), rows.size(), formats, 1e-12,
        [&] { return to_fixed_all(gain, fraction); }, [&] { return to_fixed_all(bias, fraction); })};
  });
  CHECK(worst_error(outcome.values[0], fraction, [&](std::size_t i) { return expected[i]; }) <
        (arithmetic == Arithmetic::lean ? 0.015 : 0.003));
}
