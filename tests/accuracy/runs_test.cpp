#include "accuracy/runs.hpp"

#include <algorithm>
#include <cmath>

#include "accuracy/evaluator.hpp"
#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "commands/run.hpp"
#include "model/checkpoint.hpp"
#include "samples.hpp"
#include "support/checks.hpp"

namespace secdtd {
namespace {

using testing::fixture;
using Positions = std::vector<std::size_t>;

TaskModel load(std::string_view name, std::string_view task = "stsb") {
  return {load_checkpoint(fixture(name)), Tokenizer::load(fixture(name)), find_task(task, {})};
}

Variant variant_of(const TaskModel& model, std::string_view plan, std::size_t tokens, Method method = Method::mcn) {
  return {make_drop_plan(DropScheme::secdtd, plan, tokens, model.weights.shape.layers), method};
}

double largest_gap(const std::vector<float>& a, const std::vector<float>& b) {
  REQUIRE(a.size() == b.size());
  double gap = 0;
  for (std::size_t i = 0; i < a.size(); ++i) gap = std::max<double>(gap, std::abs(a[i] - b[i]));
  return gap;
}

Positions real_only(Positions positions, const EncodedText& text) {
  std::erase_if(positions, [&](std::size_t position) { return position >= text.real_tokens; });
  return positions;
}

TEST_CASE("the tokens kept and the outputs are those of the PyTorch tool") {
  const JsonValue root = JsonValue::parse(read_text_file(fixture("keep_decisions.json"), Bytes{1'000'000}));
  std::size_t losing_words = 0;
  for (const JsonValue& each : root.at("cases").items()) {
    const TaskModel model = load(each.at("checkpoint").text());
    const std::size_t tokens = each.at("tokens").count(1, 64);
    const auto method = parse_enum<Method>(each.at("score").text(), "score", method_names);
    Variant variant = variant_of(model, each.at("drop_layers").text(), tokens, method);
    variant.mcn = {each.at("exponent").number(0, 4), each.at("epsilon").number(0, 4)};
    for (const JsonValue& example : each.at("examples").items()) {
      INFO(example.where());
      const std::vector<JsonValue> texts = example.at("texts").items();
      const std::optional<std::string> pair = texts.size() == 2 ? std::optional(texts[1].text()) : std::nullopt;
      const EncodedText text = model.tokenizer.encode(texts[0].text(), pair, tokens);
      const RunRequest request{&text, &variant, 0};
      const TokenTrace trace = trace_tokens(model.weights, request);
      for (std::size_t layer = 0; layer < trace.layers.size(); ++layer) {
        Positions expected;
        for (const JsonValue& kept : example.at("kept").items().at(layer).items())
          expected.push_back(kept.count(0, 64));
        CHECK(real_only(trace.layers[layer].leaving, text) == expected);
      }
      std::vector<float> output;
      for (const JsonValue& value : example.at("output").items())
        output.push_back(static_cast<float>(value.number(-99, 99)));
      const RunResult result = run_in_float(model.weights, {&request, 1}).results.front();
      CHECK(largest_gap(result.output, output) < 1e-4);
      losing_words += result.real_tokens < text.real_tokens ? 1 : 0;
    }
  }
  CHECK(losing_words > 20);
}

TEST_CASE("batching, sharing layers and leaving out padding change no output under any method") {
  for (const char* name : {"tiny-bert", "tiny-headless"}) {
    const TaskModel model = load(name);
    std::vector<Variant> variants;
    for (std::size_t method = 0; method < method_names.size(); ++method) {
      for (const char* plan : {"1", "1,2", "2:5", "1:20,2:4"}) {
        variants.push_back(variant_of(model, plan, 24, static_cast<Method>(method)));
      }
      variants.push_back(variants.back());
      variants.back().above_mean = true;
    }
    variants.push_back(variant_of(model, "2:5", 24));
    variants.back().mcn.exponent = 0;
    std::mt19937 random(3);
    std::vector<EncodedText> texts(8);
    std::vector<RunRequest> requests;
    for (EncodedText& text : texts) {
      text = model.tokenizer.encode(testing::random_sentence(random), std::nullopt, 24);
      const std::uint64_t seed = random();
      for (const Variant& variant : variants) requests.push_back({&text, &variant, seed});
    }
    const FloatRuns runs = run_in_float(model.weights, requests);
    for (std::size_t i = 0; i < requests.size(); ++i) {
      INFO(name, ": ", requests[i].variant->name(), " at ", requests[i].variant->plan.to_text());
      const TokenTrace padded = trace_tokens(model.weights, requests[i]);
      CHECK(largest_gap(runs.results[i].output, padded.output) < 1e-4);
      CHECK(runs.results[i].real_tokens == real_only(padded.layers.back().leaving, *requests[i].text).size());
    }
  }
}

TEST_CASE("plans run a common prefix once, and a drop of padding alone is free") {
  const TaskModel model = load("tiny-bert");
  const EncodedText text = model.tokenizer.encode("the cat sat on the mat", std::nullopt, 32);
  const std::vector variants{variant_of(model, "1:32", 32), variant_of(model, "1,2", 32), variant_of(model, "3:4", 32),
                             variant_of(model, "1,3:4", 32)};
  std::vector<RunRequest> requests;
  requests.reserve(variants.size());
  for (const Variant& variant : variants) requests.push_back({&text, &variant, 0});
  CHECK(run_in_float(model.weights, requests).layers_run == 4);
}

TEST_CASE("fixed point follows floating point under each protocol's scoring") {
  const TaskModel model = load("tiny-bert");
  const EncodedText text = model.tokenizer.encode("the dog ran on a very good mat", std::nullopt, 12);
  for (const Method method : {Method::mcn, Method::word_elimination, Method::attention, Method::spread}) {
    const Variant variant = variant_of(model, "1", 12, method);
    const RunResult fixed = run_in_fixed_point(model.weights, {&text, &variant, 1});
    const double gap = largest_gap(fixed.output, trace_tokens(model.weights, {&text, &variant, 1}).output);
    CHECK(gap > 0);
    CHECK(gap < 0.03);
    CHECK(fixed.real_tokens == 6);
  }
}

TEST_CASE("the mean is that of the words, without the first token and padding") {
  const std::vector<double> scores{0, -1, -9, -4, -2, -100};
  CHECK(positions_above_mean(scores, {true, true, true, true, true, false}) == Positions{0, 1, 3, 4});
}

TEST_CASE("dropped tokens are told apart as padding and words") {
  const TaskModel model = load("tiny-headless");
  // With their markers, the texts have 4 and 9 tokens.
  const std::vector<Example> examples{{0, "the cat", "the dog sat on the good mat", 1}};
  const std::vector variants{variant_of(model, "1:6", 16), variant_of(model, "1:6", 16, Method::truncate)};
  const std::vector<Predictions> predictions = predict_all(model, examples, variants, {});
  for (const Predictions& each : predictions) CHECK(each.tally == TokenTally{10 + 7, 3, 4 + 6});

  const std::vector<Example> shorter{{0, "the cat", "the dog sat on", 1}};
  const Variant whole = variant_of(model, "1:16", 16);
  CHECK(predictions[1].values[0] == doctest::Approx(predict_all(model, shorter, {&whole, 1}, {})[0].values[0]));
}

TEST_CASE("predictions are bit for bit the same on any number of threads") {
  const TaskModel model = load("tiny-distilbert");
  const std::vector<Example> examples = read_examples({"pairs", testing::random_pairs(70)}, model.task);
  const std::vector variants{variant_of(model, "1,2", 24), variant_of(model, "1", 24, Method::random)};
  const std::vector<Predictions> alone = predict_all(model, examples, variants, {.threads = 1});
  const std::vector<Predictions> together = predict_all(model, examples, variants, {.threads = 4});
  for (std::size_t i = 0; i < variants.size(); ++i) CHECK(alone[i].values == together[i].values);
  CHECK(predict_all(model, examples, variants, {.seed = 2})[1].values != alone[1].values);
}

}  // namespace
}  // namespace secdtd
