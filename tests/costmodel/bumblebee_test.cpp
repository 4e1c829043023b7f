#include <algorithm>

#include "costmodel/bumblebee/tiling.hpp"
#include "prediction.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;
using bumblebee::ProductShape;
using doctest::Approx;

namespace {

bumblebee::ProductPlan plan(ProductShape shape) { return bumblebee::plan_product(shape, 1, 8192, 1000); }

sim::Cost cost_with(const char* changes, std::string_view stage, DropScheme scheme = DropScheme::none) {
  return stages_named(on_wan(one_layer("bumblebee", changes), 128, scheme), stage);
}

double mebibytes(Bytes size) { return size.real() / 0x1p20; }

}  // namespace

TEST_CASE("BumbleBee's tile search finds the tiles that SPU logs") {
  CHECK((plan({128, 768, 3072}).tile == ProductShape{128, 64, 1}));
  CHECK((plan({16, 768, 768}).tile == ProductShape{16, 512, 1}));
  CHECK((plan({1, 768, 768}).tile == ProductShape{1, 512, 16}));
  CHECK((plan({197, 64, 197}).tile == ProductShape{197, 32, 1}));
  CHECK((plan({64, 64, 64}).tile == ProductShape{64, 64, 2}));
  CHECK((plan({128, 768, 64}).tile == ProductShape{1, 128, 64}));
  CHECK_FALSE(plan({128, 768, 64}).encrypts_left);
}

TEST_CASE("fewer rows save ciphertexts but no automorphisms, and an awkward count costs many") {
  CHECK(plan({128, 768, 768}).replies == 2 * plan({64, 768, 768}).replies);
  CHECK(plan({128, 768, 768}).automorphisms == 756);
  CHECK(plan({64, 768, 768}).automorphisms == 762);
  CHECK(plan({197, 768, 768}).automorphisms == 5355);
  CHECK(plan({1, 64, 2}).automorphisms == 0);
}

TEST_CASE("a BumbleBee product's stage holds the logged bytes and nothing else") {
  const Prediction prediction = on_wan(one_layer("bumblebee"), 128);
  Traffic qkv = stages_named(prediction, "project_qk").traffic;
  qkv += stages_named(prediction, "project_v").traffic;
  CHECK(mebibytes(qkv.to_server) == Approx(2.117).epsilon(0.001));
  CHECK(mebibytes(qkv.to_client) == Approx(8.733).epsilon(0.001));
  CHECK(mebibytes(stages_named(prediction, "ffn_down").traffic.to_server) == Approx(8.467).epsilon(0.001));
  CHECK(mebibytes(stages_named(prediction, "qk").traffic.to_client) == Approx(12 * (0.176 + 0.485)).epsilon(0.002));
  const auto is_norm = [](const sim::StageCost& stage) { return stage.stage->name == "layernorm"; };
  CHECK(std::count_if(prediction.run.stages.begin(), prediction.run.stages.end(), is_norm) == 2);
}

TEST_CASE("BumbleBee's parameters change what they name") {
  CHECK(cost_with(R"({"shared_weights": true})", "ffn_up").traffic.total() ==
        cost_with("{}", "ffn_up").traffic.total() * 2);
  CHECK(cost_with(R"({"heads_in_turn": true})", "softmax").traffic.flights >
        11 * cost_with("{}", "softmax").traffic.flights);
  CHECK(cost_with(R"({"embedding": false})", "input").traffic.total() == Bytes{});
  CHECK(cost_with(R"({"row_multiplexer": true})", "compact", DropScheme::secdtd).traffic.total().count <
        cost_with("{}", "compact", DropScheme::secdtd).traffic.total().count);
  check_refused([] { cost_with(R"({"ring_bits": 48})", "gelu"); }, {"changes.json", "ring_bits", "power of two"});
  check_refused([] { cost_with(R"({"gelu_fraction_bits": 16})", "gelu"); }, {"gelu_fraction_bits"});
}

TEST_CASE("OT instances share large batches only, and change no bytes") {
  System system = one_layer("bumblebee");
  system.machine.cores = 8;
  const auto gelu = [&](std::size_t workers, std::size_t ffn) {
    system.machine.workers = workers;
    system.model.ffn = ffn;
    return stages_named(on_wan(system, 16), "gelu");
  };
  CHECK(gelu(8, 3072).traffic == gelu(1, 3072).traffic);
  CHECK(gelu(8, 3072).time.total() < gelu(1, 3072).time.total());
  // On one core HE gains nothing from threads, and each further instance would cost its messages.
  system.machine.cores = 1;
  CHECK(gelu(8, 128).time.total().count() == Approx(gelu(1, 128).time.total().count()));
}

TEST_CASE("BumbleBee's input and head follow the model's kind") {
  const auto bytes = [](const char* model, const char* stage) {
    return stages_named(on_wan(one_layer("bumblebee", "{}", model), 64), stage).traffic.total().count;
  };
  CHECK(bytes("roberta-base", "input") > bytes("bert-base", "input"));
  CHECK(bytes("vit-base", "input") < bytes("bert-base", "input") / 10);
  CHECK(bytes("gpt2", "head") > 10 * bytes("bert-base", "head"));
}

TEST_CASE("a config gives its vocabulary, or its patches") {
  const auto shape_of = [](const std::string& keys) {
    return shape_from_config(JsonValue::parse({"c", R"({"n_layer": 1, "n_embd": 8, "n_head": 2, )" + keys + "}"}), "m");
  };
  CHECK(shape_of(R"("model_type": "gpt2", "vocab_size": 99)").vocabulary == 99);
  CHECK(shape_of(R"("model_type": "gpt2")").head == HeadKind::next_token);
  CHECK(shape_of(R"("patch_size": 4, "num_channels": 1)").patch_values == 16);
  check_refused([&] { shape_of(R"("vocab_size": 0)"); }, {"vocab_size"});
}
