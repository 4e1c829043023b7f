#include <algorithm>
#include <map>
#include <numeric>

#include "protocols/engine/clear_engine.hpp"
#include "protocols/engines.hpp"
#include "protocols/math/causal_softmax.hpp"
#include "protocols/math/next_token.hpp"
#include "protocols/math/wide_norm.hpp"
#include "support/checks.hpp"

// run_on_all_engines also holds each protocol's messages to its plan, which is the cost test.
using namespace secdtd;
using namespace secdtd::testing;

namespace {

constexpr int fraction = 12;
constexpr std::array both_arithmetics{Arithmetic::exact, Arithmetic::lean};

std::int64_t unsigned_id(std::int64_t value, std::size_t vocabulary) {
  return static_cast<std::int64_t>(static_cast<Word>(value) & low_mask(token_bits(vocabulary)));
}

}  // namespace

TEST_CASE("a masked product is exact, and takes one message from the client") {
  constexpr std::size_t inner = 5;
  constexpr std::size_t width = 2100;
  constexpr int ring = 46;
  const Integers x = random_integers(2 * inner, 20, 1);
  Integers weights = random_integers(inner * width, 23, 2);
  const std::vector<std::int32_t> narrow(weights.begin(), weights.end());
  const Outcome outcome = run_on_all_engines(
      [&](Engine& engine) {
        ProductMasks masks{engine.random_input(Party::client, power_of_two(ring), ring, x.size())};
        masks.products = engine.weight_product(masks.rows, 2, width, 23, [&] { return weights; });
        return std::vector{engine.masked_product(shared(engine, x, ring), 2, masks, 23, narrow), masks.rows};
      },
      1, true);
  CHECK(outcome.values[0] == tabulate(2 * width, [&](std::size_t i) {
          std::int64_t sum = 0;
          for (std::size_t k = 0; k < inner; ++k) sum += x[i / width * inner + k] * weights[k * width + i % width];
          return sum;
        }));
  // The masks fill their ring.
  CHECK(std::ranges::max(outcome.values[1]) - std::ranges::min(outcome.values[1]) > signed_power_of_two(ring - 2));
  const Traffic& traffic = outcome.measurement.stages.back().calls.back().traffic;
  CHECK(traffic.to_server == Bytes{64});
  CHECK(traffic.to_client == Bytes{0});
}

TEST_CASE("causal softmax gives hidden keys nothing, however large their logits") {
  constexpr std::size_t tokens = 19;
  const Integers logits = random_integers(2 * tokens * tokens, 17, 3);
  for (const Arithmetic arithmetic : both_arithmetics) {
    for (const std::size_t window : {0U, 3U}) {
      const Outcome outcome = run_on_all_engines(
          [&](Engine& engine) {
            return std::vector{causal_softmax(engine, shared(engine, logits, 24), {tokens, window}, fraction)};
          },
          1, false, {arithmetic});
      const auto term = [&](std::size_t row, std::size_t key) {
        const bool is_seen = key <= row % tokens && (window == 0 || key + window > row % tokens);
        return is_seen ? std::exp(from_fixed(logits[row * tokens + key], fraction)) : 0;
      };
      const auto expected = [&](std::size_t i) {
        double sum = 0;
        for (std::size_t key = 0; key < tokens; ++key) sum += term(i / tokens, key);
        return term(i / tokens, i % tokens) / sum;
      };
      CHECK(worst_error(outcome.values[0], probability_format.fraction, expected) < 0.002);
      CHECK(outcome.values[0][1] == 0);
    }
  }
}

TEST_CASE("lean softmax takes no exponential of most that the causal mask hides") {
  constexpr std::size_t tokens = 128;
  CountingEngine engine(Arithmetic::lean);
  engine.begin_stage({"softmax"});
  causal_softmax(engine, {Holding::shape_only, 24, tokens * tokens}, {tokens}, fraction);
  const std::vector<Call>& calls = engine.stages().back().calls;
  // Eight strips for the last sixteen queries, seven for those before them, and so on.
  CHECK(std::ranges::find(calls, Primitive::select_piece, &Call::primitive)->count == 36 * 16 * 16);
}

TEST_CASE("the wide norm holds for rows of 0.01 and for rows with a value of 60,000") {
  constexpr FixedPoint format{16, 14};
  constexpr std::size_t width = 300;
  Integers x;
  for (const int bits : {9, 15, 24}) std::ranges::copy(random_integers(width, bits, 5), std::back_inserter(x));
  x.back() = to_fixed(60'000, format.fraction);
  const auto expected = [&](std::size_t i) {
    const auto row = std::span(x).subspan(i / width * width, width);
    const double squares = std::inner_product(row.begin(), row.end(), row.begin(), 0.0);
    return static_cast<double>(x[i]) / std::sqrt(squares / width + std::ldexp(1e-6, 2 * format.fraction));
  };
  for (const Arithmetic arithmetic : both_arithmetics) {
    const Outcome outcome = run_on_all_engines(
        [&](Engine& engine) {
          const Shares rows = shared(engine, x, format.bits());
          return std::vector{wide_norm(engine, rows, 3, format, 1e-6, normalised_format(width).bits()),
                             wide_norm(engine, rows, 3, format, 1e-6, 40)};
        },
        1, false, {arithmetic});
    for (const Integers& normed : outcome.values) {
      for (std::size_t i = 0; i < x.size(); ++i)
        CHECK(std::abs(from_fixed(normed[i], fraction) - expected(i)) < 0.001 + 0.005 * std::abs(expected(i)));
    }
  }
}

TEST_CASE("a token is chosen from the likeliest, and nothing is opened") {
  constexpr std::size_t vocabulary = 700;
  // All logits wrap around their ring, which only their differences need fit.
  Integers logits = random_integers(vocabulary, 14, 6);
  for (const std::size_t id : {3U, 350U, 699U}) logits[id] = to_fixed(9 + static_cast<double>(id) / 1000, fraction);
  for (std::int64_t& logit : logits) logit += to_fixed(1020, fraction);
  for (const Arithmetic arithmetic : both_arithmetics) {
    const Outcome outcome = run_on_all_engines(
        [&](Engine& engine) {
          const Shares x = shared(engine, logits, 23);
          return std::vector{greedy_tokens(engine, x, 1, fraction), sampled_token(engine, x, fraction, {3, 100}),
                             sampled_token(engine, x, fraction, {40, 0.01})};
        },
        1, false, {arithmetic});
    CHECK(unsigned_id(outcome.values[0][0], vocabulary) == 699);
    const std::int64_t drawn = unsigned_id(outcome.values[1][0], vocabulary);
    CHECK((drawn == 3 || drawn == 350 || drawn == 699));
    CHECK(unsigned_id(outcome.values[2][0], vocabulary) == 699);
    for (const MeasuredCall& each : outcome.measurement.stages.back().calls)
      CHECK((each.call.primitive != Primitive::open && each.call.primitive != Primitive::reveal));
  }
}

TEST_CASE("tokens are drawn as often as the softmax of the likeliest says") {
  constexpr int draws = 1000;
  constexpr double temperature = 2;
  const std::vector<double> logits{0, 3, -0.1, 2, -5, 1};
  ClearEngine engine(make_seeds(1), Arithmetic::lean);
  engine.begin_stage({"draws"});
  const Shares x = shared(engine, to_fixed_all(logits, fraction), 23);
  std::map<std::int64_t, int> counts;
  for (int i = 0; i < draws; ++i)
    ++counts[unsigned_id(values_of(sampled_token(engine, x, fraction, {4, temperature}))[0], logits.size())];
  CHECK(counts.size() == 4);
  double sum = 0;
  for (const std::size_t id : {0U, 1U, 3U, 5U}) sum += std::exp(logits[id] / temperature);
  for (const int id : {0, 1, 3, 5}) {
    const double chance = std::exp(logits[id] / temperature) / sum;
    CHECK(std::abs(counts[id] - draws * chance) < 3.5 * std::sqrt(draws * chance * (1 - chance)));
  }
}
