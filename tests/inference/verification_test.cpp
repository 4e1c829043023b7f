#include "inference/verification.hpp"

#include "model/checkpoint.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::check_mentions;

namespace {

constexpr std::size_t tokens = 12;

ModelWeights small_model() { return random_weights({"small", 2, 16, 2, 24}, 1); }

Verification run(const ModelWeights& weights, const DropSchedule& schedule, VerifyOptions options = {}) {
  options.run.seeds = make_seeds(1);
  return verify(weights, random_text(weights, tokens, 1), schedule, options);
}

std::string all_of(const std::vector<std::string>& lines) {
  std::string text;
  for (const std::string& line : lines) text += line + "\n";
  return text;
}

void check_agrees(const Verification& result) {
  CHECK(all_of(result.failures).empty());
  REQUIRE_FALSE(result.float_output.empty());
  CHECK(result.max_abs_error < 0.02);
  for (const LayerCheck& layer : result.layers) {
    CHECK(layer.clear_error == 0);
    CHECK(layer.cosine > 0.9999);
  }
}

}  // namespace

TEST_CASE("every kind of checkpoint gives the plain model's answer on shares, with a drop") {
  for (const char* name : {"tiny-bert", "tiny-distilbert", "tiny-headless"}) {
    INFO(name);
    const ModelWeights weights = load_checkpoint(fmt::format("{}/{}", SECDTD_FIXTURES, name));
    const Verification result =
        run(weights, make_schedule(make_drop_plan(DropScheme::secdtd, "1:10,2", tokens, weights.shape.layers), {}));
    check_agrees(result);
    CHECK(result.layers.at(1).tokens == LayerTokens{10, 5});
    CHECK(result.layers[1].kept.front() == 0);
  }
}

TEST_CASE("every scheme runs on shares, and its parts combine freely") {
  const std::vector<DropSettings> settings{
      settings_of(DropScheme::word_elimination),
      settings_of(DropScheme::post_softmax),
      {.scoring = Scoring::attention, .threshold = 1.0, .compact = CompactMethod::swap_loop},
      {.select = {SelectMethod::rank}, .compact = CompactMethod::one_hot}};
  for (const DropSettings& each : settings) {
    const ScheduledDrop drop{6, each};
    INFO(to_text(drop));
    const Verification result = run(small_model(), {drop, std::nullopt});
    check_agrees(result);
    CHECK(result.layers.at(0).tokens.drops());
    // Nine tokens are real, and padding goes first.
    CHECK(result.layers[0].kept.back() < 9);
  }
}

TEST_CASE("a corrupted share fails the check, from that layer on") {
  const Verification result = run(small_model(), DropSchedule(2), {.corrupt_layer = 2});
  CHECK_FALSE(result.ok());
  CHECK(result.layers.at(0).clear_error == 0);
  CHECK(result.layers.at(1).clear_error == 1);
  check_mentions(all_of(result.failures), {"layer 2: the shares differ from the clear engine", "the output differs"});
}

TEST_CASE("a near-tie that flips a keep decision is reported and is no failure") {
  // Keys so alike that fixed point cannot rank them.
  ModelWeights weights = small_model();
  for (float& weight : weights.layers[0].key.weight.values) weight *= 1e-5F;
  const Verification result = run(weights, {ScheduledDrop{4}, std::nullopt});
  check_agrees(result);
  CHECK(result.layers.at(0).flipped > 0);
  check_mentions(all_of(result.warnings), {"layer 1: a near-tie flipped"});
}

TEST_CASE("activations beyond the fixed-point range are named") {
  ModelWeights weights = small_model();
  weights.layers[1].ffn_up.bias[0] = 700;
  const Verification result = run(weights, DropSchedule(2));
  CHECK_FALSE(result.ok());
  check_mentions(all_of(result.warnings), {"layer 2: GELU's inputs reach", "+-256"});
}

TEST_CASE("a weight beyond its format is refused") {
  ModelWeights weights = small_model();
  weights.layers[0].value.weight.values[3] = 40;
  testing::check_refused([&] { run(weights, DropSchedule(2)); }, {"layer 1", "weight of 40", "+-32"});
}

TEST_CASE("a run opens only OMSel's stop bits, and reveals only the output") {
  const Verification result = run(small_model(), {ScheduledDrop{6}, std::nullopt});
  std::size_t opened = 0;
  std::vector<std::string> revealing;
  for (const MeasuredStage& stage : result.measurement.stages) {
    for (const MeasuredCall& measured : stage.calls) {
      if (measured.call.primitive == Primitive::reveal) revealing.push_back(stage.label.name);
      if (measured.call.primitive != Primitive::open) continue;
      CHECK(stage.label.name == "select");
      opened += measured.call.count * measured.call.bits;
    }
  }
  CHECK(opened == result.layers.at(0).rounds);
  CHECK(revealing == std::vector<std::string>{"head"});
}
