#include "prediction.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

TEST_CASE("NEXUS is one request and one reply, with computing between them") {
  const Prediction prediction = on_wan(one_layer("nexus"), 128);
  const sim::Cost& total = prediction.run.total;
  CHECK(total.traffic.flights == 2);
  CHECK(total.traffic.to_server == stages_named(prediction, "input").traffic.to_server);
  CHECK(total.traffic.to_client == stages_named(prediction, "head").traffic.to_client);
  CHECK(total.time.bottleneck() == "compute");
}

TEST_CASE("a drop under NEXUS pays for leaving CKKS and coming back, before softmax or after") {
  const System system = one_layer("nexus");
  // Logits and input leave in 6 and 4 ciphertexts of one limb, and come back with 19.
  const std::uint64_t limb = 2 * 65536 * 8;
  const Prediction before = on_wan(system, 128, DropScheme::secdtd);
  CHECK(stages_named(before, "score").traffic.to_client.count > 10 * limb);
  CHECK(stages_named(before, "convert").traffic.to_server.count > (2 + 2) * 19 * limb);
  CHECK(stages_named(before, "softmax").time.total() < stages_named(on_wan(system, 128), "softmax").time.total());
  for (const DropScheme scheme : {DropScheme::post_softmax, DropScheme::word_elimination, DropScheme::cipherprune}) {
    const Prediction after = on_wan(system, 128, scheme);
    CHECK(stages_named(after, "score").traffic.to_server.count > (4 + 4) * 19 * limb);
    CHECK(stages_named(after, "convert").traffic.total() == Bytes{});
  }
}

TEST_CASE("NEXUS's work comes in whole ciphertexts") {
  const auto gelu = [](std::size_t tokens) {
    return stages_named(on_wan(one_layer("nexus"), tokens), "gelu").cpu.server;
  };
  CHECK(gelu(2) == gelu(10));
  CHECK(gelu(11) == gelu(10) * 2);
}

TEST_CASE("NEXUS says that it is a guess, and whether on CPUs or GPUs") {
  const DropPlan plan = plan_without_drop(128, 1);
  const Assessment on_cpu = Predictor(one_layer("nexus")).assess(plan);
  CHECK(on_cpu.basis == Basis::extrapolated);
  check_mentions(on_cpu.notes.at(0) + on_cpu.notes.at(1), {"low confidence", "CPU times"});
  const System on_gpu = one_layer("nexus", R"({"gpus": 1})");
  check_mentions(Predictor(on_gpu).assess(plan).notes.at(1), {"H100"});
  CHECK(on_wan(on_gpu, 128).seconds() < on_wan(one_layer("nexus"), 128).seconds() / 10);
}

TEST_CASE("an operator deeper than the levels between two bootstraps is refused") {
  check_refused([] { on_wan(one_layer("nexus", R"({"gelu_levels": 20})"), 128); }, {"changes.json", "gelu_levels"});
}
