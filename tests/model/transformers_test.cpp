// Holds the tokenizer and the model to the expected.json files that the scripts in tools/python wrote.

#include <array>
#include <cmath>

#include "checkpoint_copy.hpp"
#include "model/checkpoint.hpp"
#include "model/forward.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::cases;
using testing::fixture;
using testing::numbers;

namespace {

constexpr std::array fixtures{"tiny-bert", "tiny-distilbert", "tiny-headless", "tiny-roberta"};

EncodedText encode(const Tokenizer& tokenizer, const JsonValue& example) {
  const std::vector<JsonValue> texts = example.at("texts").items();
  const std::optional<std::string> pair = texts.size() == 2 ? std::optional(texts[1].text()) : std::nullopt;
  return tokenizer.encode(texts[0].text(), pair, example.at("tokens").count(1, 100));
}

void check_close(const std::vector<float>& values, const JsonValue& list) {
  const std::vector<float> expected = numbers<float>(list);
  REQUIRE(values.size() == expected.size());
  for (std::size_t i = 0; i < values.size(); ++i) REQUIRE(std::abs(values[i] - expected[i]) < 2e-5);
}

}  // namespace

TEST_CASE("token ids match the tokenizers package") {
  for (const char* name : fixtures) {
    const Tokenizer tokenizer = Tokenizer::load(fixture(name));
    for (const JsonValue& example : cases(name, "encodings")) {
      INFO(example.where());
      const EncodedText text = encode(tokenizer, example);
      CHECK(text.ids == numbers<std::int32_t>(example.at("ids")));
      CHECK(text.segments == numbers<std::int32_t>(example.at("segments")));
      CHECK(text.real_tokens == example.at("real_tokens").count(0, 100));
    }
  }
}

TEST_CASE("scores, kept tokens and outputs match transformers") {
  for (const char* name : fixtures) {
    const ModelWeights model = load_checkpoint(fixture(name));
    const Tokenizer tokenizer = Tokenizer::load(fixture(name));
    for (const JsonValue& example : cases(name, "runs")) {
      INFO(example.where());
      const EncodedText text = encode(tokenizer, example);
      const std::string drops = example.at("drop_layers").text();
      const DropPlan plan = drops.empty()
                                ? plan_without_drop(text.ids.size(), model.shape.layers)
                                : make_drop_plan(DropScheme::secdtd, drops, text.ids.size(), model.shape.layers);
      const ForwardResult result = forward(model, text, plan, {.mcn = {.epsilon = example.at("epsilon").number(0, 4)}});
      check_close(result.output, example.at("output"));
      check_close(result.layers.back().output.values, example.at("last_layer"));
      for (std::size_t layer = 0; layer < model.shape.layers; ++layer) {
        CHECK(result.layers[layer].kept == numbers<std::size_t>(example.at("kept").items().at(layer)));
        const std::vector<double> scores = numbers<double>(example.at("scores").items().at(layer));
        for (std::size_t token = 0; token < scores.size(); ++token) {
          CHECK(result.layers[layer].scores.at(token) == doctest::Approx(scores[token]).epsilon(1e-4));
        }
      }
    }
  }
}
