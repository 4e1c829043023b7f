#include "model/forward.hpp"

#include <cmath>
#include <limits>
#include <numeric>

#include "support/checks.hpp"

using namespace secdtd;
using doctest::Approx;
using testing::check_refused;
using Positions = std::vector<std::size_t>;

namespace {

ModelWeights small_model(std::uint64_t seed = 1) {
  return random_weights({.name = "small", .layers = 2, .hidden = 16, .heads = 2, .ffn = 24, .positions = 16}, seed);
}

DropPlan dropping(std::string_view layers, std::size_t tokens) {
  return make_drop_plan(DropScheme::secdtd, layers, tokens, 2);
}

double deviation(std::span<const float> values) {
  const auto count = static_cast<double>(values.size());
  const double mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
  return std::sqrt(std::inner_product(values.begin(), values.end(), values.begin(), 0.0) / count - mean * mean);
}

}  // namespace

TEST_CASE("MCN follows its definition") {
  // The rows' maxima are 2, -4 and 1/4, which is below epsilon. The last row and column are padding.
  const Matrix head{4, 4, {2, 1, -2, 50, -8, -4, -6, 50, 0, -0.25, 0.25, 50, 9, -90, 3, 50}};
  const std::vector<bool> valid{true, true, true, false};
  const std::vector<double> scores = mcn_scores(std::vector{head, head}, valid, {.epsilon = 0.5});
  CHECK(scores[0] == 0);
  CHECK(scores[1] == Approx(2 * (-1.0 / 4 + 0 - 0.5 / 0.25)));
  CHECK(scores[2] == Approx(2 * (-4.0 / 4 - 2.0 / 16 + 0)));
  CHECK(scores[3] == -std::numeric_limits<double>::infinity());
  CHECK(mcn_scores(std::vector{head}, valid, {.exponent = 1, .epsilon = 0.5})[2] == Approx(-4.0 / 2 - 2.0 / 4));
}

TEST_CASE("the best tokens stay in order, and the earlier wins a tie") {
  CHECK(best_positions(std::vector{0.0, -3.0, -2.0, -2.0, -1.0}, 3) == Positions{0, 2, 4});
  CHECK(best_positions(std::vector<double>(100, -1), 3) == Positions{0, 1, 2});
}

TEST_CASE("a forced choice equals running the layer on those tokens alone") {
  const ModelWeights model = small_model();
  const EncodedText text = random_text(model, 8, 2);
  const Positions forced{0, 2, 5, 7};
  const ForwardResult free = forward(model, text, dropping("1,2", 8));
  const ForwardResult result = forward(model, text, dropping("1,2", 8), {.forced_keep = {forced, {}}});
  CHECK(result.layers[0].kept == forced);
  CHECK(result.layers[0].own_choice == free.layers[0].kept);
  CHECK(result.layers[0].valid == std::vector{true, true, true, false});
  CHECK(result.layers[1].kept == result.layers[1].own_choice);

  const Matrix all = embed(model, text);
  Matrix chosen{forced.size(), all.columns};
  for (const std::size_t row : forced) {
    for (std::size_t column = 0; column < all.columns; ++column) chosen.values.push_back(all.at(row, column));
  }
  const Matrix alone = forward_layer(model, 0, chosen, result.layers[0].valid, {.kept = 4}).output;
  for (std::size_t i = 0; i < alone.values.size(); ++i)
    CHECK(result.layers[0].output.values[i] == Approx(alone.values[i]));
}

TEST_CASE("an impossible forced choice breaks the contract") {
  const ModelWeights model = small_model();
  const auto forcing = [&](const Positions& first, const Positions& second) {
    return [=] { forward(model, random_text(model, 8, 2), dropping("1:3", 8), {.forced_keep = {first, second}}); };
  };
  check_refused<std::logic_error>(forcing({0, 1}, {}), {"as many"});
  check_refused<std::logic_error>(forcing({0, 2, 2}, {}), {"ascend"});
  check_refused<std::logic_error>(forcing({0, 2, 8}, {}), {"within the input"});
  check_refused<std::logic_error>(forcing({1, 2, 3}, {}), {"start at 0"});
  check_refused<std::logic_error>(forcing({}, {0, 1}), {"does not drop"});
}

TEST_CASE("padding changes neither the choice nor the output") {
  ModelWeights model = small_model();
  model.shape.head = HeadKind::mean_pooling;
  const EncodedText padded = random_text(model, 16, 3);
  EncodedText bare = padded;
  bare.ids.resize(bare.real_tokens);
  bare.segments.resize(bare.real_tokens);
  const ForwardResult with = forward(model, padded, dropping("1:14,2:5", 16));
  const ForwardResult without = forward(model, bare, dropping("2:5", 12));
  CHECK(with.layers[1].kept == without.layers[1].kept);
  for (std::size_t i = 0; i < model.shape.hidden; ++i) CHECK(with.output.at(i) == Approx(without.output.at(i)));
}

TEST_CASE("another scheme needs its own scorer") {
  const ModelWeights model = small_model();
  const EncodedText text = random_text(model, 4, 1);
  const DropPlan plan = make_drop_plan(DropScheme::word_elimination, "1", 4, 2);
  check_refused([&] { forward(model, text, plan); }, {"'we'"});
  const auto third_token = [](auto, const auto&) { return std::vector{9.0, 0.0, 1.0, 0.0}; };
  CHECK(forward(model, text, plan, {.scorer = third_token}).layers[0].kept == Positions{0, 2});
}

TEST_CASE("peaks are the largest magnitudes of each kind") {
  // With no weights, each activation is its bias.
  const auto constant = [](const std::vector<float>& bias) { return Linear{{4, 4, std::vector<float>(16)}, bias}; };
  ModelWeights model{.shape = {.layers = 1, .hidden = 4, .heads = 1, .ffn = 4}};
  model.layers.push_back({.query = constant({-12, 0, 0, 0}),
                          .key = constant({5, 0, 0, 0}),
                          .value = constant({1, 1, 1, 1}),
                          .attention_out = constant({2, -4, 2, -4}),
                          .attention_norm = {{7, 7, 7, 7}, {0, 0, 0, 0}},
                          .ffn_up = constant({0, -20, 0, 0}),
                          .ffn_down = constant({1, -1, 1, -1}),
                          .ffn_norm = {{1, 1, 1, 1}, {0, 0, 0, 0}}});
  const ActivationPeaks peaks = forward_layer(model, 0, {1, 4, {1, 1, 1, 1}}, {true}, {.kept = 1}).peaks;
  CHECK(peaks.query_key_value == Approx(6));
  CHECK(peaks.logit == Approx(30));
  CHECK(peaks.ffn_hidden == Approx(20));
  CHECK(peaks.residual == Approx(8));
  CHECK(peaks.normalised == Approx(7));
  CHECK(peaks.least_deviation == Approx(3));
  CHECK(peaks.most_deviation == Approx(8));

  ActivationPeaks both{.logit = 40, .residual = 1, .least_deviation = 5};
  both.include(peaks);
  CHECK(both.logit == 40);
  CHECK(both.residual == peaks.residual);
  CHECK(both.least_deviation == peaks.least_deviation);
}

TEST_CASE("texts and weights that the model cannot take are refused") {
  ModelWeights model = small_model();
  check_refused([&] { embed(model, random_text(model, 17, 1)); }, {"small", "17 tokens", "16 positions"});
  check_refused([&] { embed(model, {{256}, {0}, 1}); }, {"token id 256"});
  check_refused([&] { embed(model, {{-1}, {0}, 1}); }, {"token id -1"});
  check_refused([&] { embed(model, {{1}, {2}, 1}); }, {"segment id 2"});
  model.layers[0].ffn_down.bias[0] = 1e30F;
  check_refused([&] { forward(model, random_text(model, 4, 1), plan_without_drop(4, 2)); }, {"small", "overflows"});
}

TEST_CASE("random weights and texts depend only on the seed") {
  const ModelWeights model = small_model(7);
  CHECK(model.layers[0].query.weight.values[0] == 0x1.3f08d2p-2F);
  CHECK(model.layers[1].ffn_norm.gain.back() == 0x1.0f1eeep+0F);
  CHECK(model.layers[0].query.weight != small_model(8).layers[0].query.weight);
  const EncodedText text = random_text(model, 4, 7);
  CHECK(text.ids == std::vector<std::int32_t>{167, 98, 206, 0});
  CHECK(text.real_tokens == 3);
}

TEST_CASE("random weights keep their scale at any width and depth") {
  for (const std::size_t hidden : {32, 128}) {
    const ModelWeights model = random_weights({.layers = 12, .hidden = hidden, .heads = 4, .ffn = 2 * hidden}, 5);
    std::vector<double> row_deviations;
    const auto watch = [&](std::span<const Matrix> logits, const std::vector<bool>& valid) {
      for (const Matrix& head : logits) {
        for (std::size_t row = 0; row < head.rows; ++row) {
          row_deviations.push_back(deviation(std::span(head.values).subspan(row * head.columns, head.columns)));
        }
      }
      return mcn_scores(logits, valid, {});
    };
    const ForwardResult result =
        forward(model, random_text(model, 24, 5), make_drop_plan(DropScheme::secdtd, "12", 24, 12), {.scorer = watch});
    const double spread = std::reduce(row_deviations.begin(), row_deviations.end()) / (4 * 24);
    CHECK(spread > 1.4);
    CHECK(spread < 2.4);
    CHECK(deviation(result.layers.back().output.values) == Approx(1).epsilon(0.1));
  }
}
