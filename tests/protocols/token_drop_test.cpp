#include "protocols/drop/token_drop.hpp"

#include <numeric>

#include "protocols/engine/clear_engine.hpp"
#include "protocols/engines.hpp"
#include "protocols/math/row_maximum.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

constexpr FixedPoint format{8, 12};
constexpr std::size_t heads = 3;
constexpr std::size_t tokens = 13;

/// Rows whose maxima are large, negative, zero and tiny, in turn.
Integers awkward_logits(std::uint64_t seed) {
  const std::vector<double> maxima{6.5, -3, 0, 0.002, -0.01, 200, -200, 1.3};
  std::mt19937_64 random(seed);
  std::vector<double> logits;
  for (std::size_t row = 0; row < heads * tokens; ++row) {
    for (std::size_t key = 0; key < tokens; ++key) {
      logits.push_back(maxima[row % maxima.size()] -
                       (key == row % 5 ? 0 : static_cast<double>(random() % 9000) / 1000));
    }
  }
  return to_fixed_all(logits, format.fraction);
}

Attention masked_attention(Engine& engine, const Integers& logits, std::size_t real) {
  Integers valid(tokens);
  std::fill_n(valid.begin(), real, 1);
  Attention attention{heads, tokens, format, shared(engine, logits, logit_ring(format)),
                      shared(engine, valid, logit_ring(format))};
  mask_padding(attention);
  return attention;
}

Integers rows_where(const Integers& matrix, const Integers& mask) {
  Integers kept;
  for (std::size_t i = 0; i < matrix.size(); ++i) {
    if (mask[i / (matrix.size() / mask.size())] == 1) kept.push_back(matrix[i]);
  }
  return kept;
}

}  // namespace

TEST_CASE("MCN on shares is within its stated bound of floating point") {
  constexpr std::size_t real = 10;
  const Integers logits = awkward_logits(1);
  for (const McnParameters mcn : {McnParameters{}, {2, 0.3}, {1, 0.0625}, {3, 2}}) {
    double unit = 0;
    const Outcome outcome = run_on_all_engines([&](Engine& engine) {
      const Attention attention = masked_attention(engine, logits, real);
      const Scores scores = mcn_scores(engine, attention, row_maximum(engine, attention.logits, attention.rows()), mcn);
      if (scores.values.holding == Holding::shape_only) unit = scores.unit;
      return std::vector{scores.values};
    });
    const Integers& scores = outcome.values[0];
    for (std::size_t key = 1; key < real; ++key) {
      double exact = 0;
      double gaps = 0;
      for (std::size_t row = 0; row < heads * tokens; ++row) {
        if (row % tokens >= real) continue;
        const double top =
            from_fixed(*std::max_element(&logits[row * tokens], &logits[row * tokens + real]), format.fraction);
        const double gap = top - from_fixed(logits[row * tokens + key], format.fraction);
        exact -= gap / std::pow(std::max(std::abs(top), mcn.epsilon), mcn.exponent);
        gaps += gap;
      }
      const double bound = -exact * 0x1p-13 * mcn.exponent * (mcn.exponent + 1) +
                           gaps * 0x1p-20 / std::pow(mcn.epsilon, mcn.exponent) + unit;
      CHECK(std::abs(static_cast<double>(scores[key]) * unit - exact) <= bound);
      CHECK(scores[key] < scores[0]);
      CHECK(scores[key] > scores[real]);
    }
  }
}

TEST_CASE("spread on shares is the sum of a query's gaps over the real keys") {
  constexpr std::size_t real = 10;
  const Integers logits = awkward_logits(2);
  double unit = 0;
  const Outcome outcome = run_on_all_engines([&](Engine& engine) {
    const Attention attention = masked_attention(engine, logits, real);
    const Scores scores = spread_scores(engine, attention, row_maximum(engine, attention.logits, attention.rows()));
    if (scores.values.holding == Holding::shape_only) unit = scores.unit;
    return std::vector{scores.values};
  });
  const Integers& scores = outcome.values[0];
  for (std::size_t query = 1; query < real; ++query) {
    std::int64_t gaps = 0;
    for (std::size_t head = 0; head < heads; ++head) {
      const std::span row(&logits[(head * tokens + query) * tokens], real);
      for (const std::int64_t logit : row) gaps += *std::max_element(row.begin(), row.end()) - logit;
    }
    CHECK(static_cast<double>(scores[query]) * unit == from_fixed(gaps, format.fraction));
    CHECK(scores[query] < scores[0]);
    CHECK(scores[query] > scores[real]);
  }
}

TEST_CASE("compaction keeps the marked rows in order, for every mask of up to eight rows") {
  for (const CompactMethod method : {CompactMethod::butterfly, CompactMethod::one_hot, CompactMethod::swap_loop}) {
    std::size_t wrong = 0;
    for (std::size_t count = 1; count <= 8; ++count) {
      const Integers matrix = random_integers(2 * count, 20, count);
      for (Word bits = 1; bits < power_of_two(static_cast<int>(count)); ++bits) {
        Integers mask(count);
        for (std::size_t i = 0; i < count; ++i) mask[i] = static_cast<std::int64_t>((bits >> i) & 1);
        ClearEngine engine({});
        engine.begin_stage({"compact"});
        const Compactor compactor(engine, shared(engine, mask, 1), std::popcount(bits), 20, method);
        wrong += values_of(compactor.kept_rows(engine, shared(engine, matrix, 20))) == rows_where(matrix, mask) ? 0 : 1;
      }
    }
    CHECK(wrong == 0);
  }
}

TEST_CASE("compacting 128 rows takes far fewer flights than the 28 levels of a sorting network") {
  Integers mask(128);
  std::fill_n(mask.begin(), 64, 1);
  std::shuffle(mask.begin(), mask.end(), std::mt19937(1));
  const Integers matrix = random_integers(128 * 5, 24, 1);
  for (const auto& [method, flights] : {std::pair{CompactMethod::butterfly, 19U}, {CompactMethod::one_hot, 10U}}) {
    const Outcome outcome = run_on_all_engines(
        [&, method = method](Engine& engine) {
          return std::vector{
              Compactor(engine, shared(engine, mask, 1), 64, 24, method).kept_rows(engine, shared(engine, matrix, 24))};
        },
        1, true);
    CHECK(outcome.values[0] == rows_where(matrix, mask));
    CHECK(outcome.measurement.online.flights <= flights);
  }
}

TEST_CASE("a drop moves the logits' rows and columns, the input, the mask and the maxima") {
  constexpr std::size_t kept = 7;
  const Integers logits = awkward_logits(2);
  const Integers input = random_integers(tokens * 4, 22, 1);
  const Outcome outcome = run_on_all_engines([&](Engine& engine) {
    Attention attention = masked_attention(engine, logits, tokens);
    Shares rows = shared(engine, input, 22);
    Shares maxima;
    const DropDecision decision =
        TokenDrop(engine, 1, tokens, kept, {}).before_softmax(engine, attention, rows, &maxima);
    return std::vector{decision.selection.keep, attention.logits, rows, attention.valid, maxima};
  });
  const Integers& mask = outcome.values[0];
  Integers kept_logits;
  Integers kept_maxima;
  for (std::size_t row = 0; row < heads * tokens; ++row) {
    if (mask[row % tokens] == 0) continue;
    const Integers values(&logits[row * tokens], &logits[row * tokens] + tokens);
    for (const std::int64_t logit : rows_where(values, mask)) kept_logits.push_back(logit);
    kept_maxima.push_back(*std::max_element(values.begin(), values.end()));
  }
  CHECK(mask[0] == 1);
  CHECK(outcome.values[1] == kept_logits);
  CHECK(outcome.values[2] == rows_where(input, mask));
  CHECK(outcome.values[3] == Integers(kept, 1));
  CHECK(outcome.values[4] == kept_maxima);
}

TEST_CASE("the messages of a drop depend on neither the logits nor the padding") {
  const auto sizes = [](std::uint64_t seed, std::size_t real) {
    const Measurement run = run_both({make_seeds(seed)}, [&](Engine& engine) {
      Attention attention = masked_attention(engine, awkward_logits(seed), real);
      Shares rows = shared(engine, random_integers(tokens * 4, 22, seed), 22);
      TokenDrop(engine, 1, tokens, 7, {.select = {SelectMethod::omsel, tokens}})
          .before_softmax(engine, attention, rows);
    });
    std::vector<Bytes> all;
    for (const MeasuredStage& stage : run.stages) {
      for (const sim::Step& step : stage.steps.server) all.push_back(step.bytes);
    }
    return all;
  };
  CHECK(sizes(1, tokens) == sizes(2, 3));
}
