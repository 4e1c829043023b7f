#include <bit>

#include "base/presets.hpp"
#include "base/text.hpp"
#include "prediction.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;
using doctest::Approx;

namespace {

/// Llama's kind of model, but small.
ModelShape small_decoder() {
  ModelShape model{.name = "decoder",
                   .layers = 3,
                   .hidden = 64,
                   .heads = 4,
                   .ffn = 160,
                   .head = HeadKind::next_token,
                   .vocabulary = 300};
  model.attention = {.key_value_heads = 2, .causal = true, .positions = PositionKind::rotary};
  model.norm = {.kind = NormKind::rms, .place = NormPlace::before, .after_embedding = false, .after_last_layer = true};
  model.activation = Activation::silu;
  model.gated = true;
  return model;
}

System system_of(const std::string& framework, const ModelShape& model, Workload workload = {}) {
  System system = one_layer(framework);
  system.model = model;
  system.workload = workload;
  return system;
}

std::uint64_t bytes_of(const sim::Cost& cost) { return cost.traffic.total().count; }

std::string notes_of(const System& system, std::size_t tokens, DropScheme scheme = DropScheme::none) {
  return join(Predictor(system).assess(make_drop_plan(scheme, "1", tokens, system.model.layers)).notes);
}

std::vector<Operator> operators_for(const OperatorGraph& graph, Purpose purpose) {
  std::vector<Operator> found;
  for (const GraphSection& section : graph) {
    for_each_operator(section, [&](const Operator& op) {
      if (op.purpose == purpose) found.push_back(op);
    });
  }
  return found;
}

}  // namespace

TEST_CASE("every framework generates with every kind of model, and stages add up") {
  ModelShape experts = small_decoder();
  experts.experts = {.count = 4, .active = 2, .ffn = 32, .shared_ffn = 48, .gates_shared = true};
  experts.attention.query_key_norm = QueryKeyNorm::each_head;
  experts.attention.caps_logits = experts.attention.clips_projections = true;
  experts.norm.place = NormPlace::before_and_after;
  ModelShape two_stacks{.name = "two stacks",
                        .layers = 2,
                        .hidden = 48,
                        .heads = 3,
                        .ffn = 64,
                        .head = HeadKind::next_token,
                        .vocabulary = 99};
  two_stacks.decoder = {2, 3, 80};
  for (const std::string& framework : preset_names("configs/frameworks")) {
    for (const ModelShape& model : {small_decoder(), experts, two_stacks}) {
      for (const bool cached : {false, true}) {
        INFO(framework, " ", model.name, " ", cached);
        const Prediction prediction = on_wan(system_of(framework, model, {2, 3, cached}), 9,
                                             cached ? DropScheme::secdtd : DropScheme::post_softmax);
        sim::Cost sum;
        for (const sim::StageCost& stage : prediction.run.stages) sum += stage.cost;
        CHECK(sum.traffic == prediction.run.total.traffic);
        CHECK(sum.time.total().count() == Approx(prediction.seconds().count()));
        CHECK((prediction.first_token_seconds() + 2 * prediction.seconds_per_token()).count() ==
              Approx(prediction.seconds().count()));
        CHECK(prediction.seconds_per_token().count() > 0);
      }
    }
  }
}

TEST_CASE("without a cache, each token costs a pass over all before it") {
  for (const char* framework : {"bolt", "bumblebee", "native"}) {
    const Prediction three = on_wan(system_of(framework, small_decoder(), {1, 3, false}), 15);
    std::uint64_t passes = 0;
    for (const std::size_t tokens : {15, 16, 17})
      passes += bytes_of(on_wan(system_of(framework, small_decoder()), tokens).run.total);
    CHECK(bytes_of(three.run.total) == passes);
  }
}

TEST_CASE("a cache saves most bytes and few flights, and leaves the first token as it is") {
  const Prediction cached = on_wan(system_of("native", small_decoder(), {1, 5, true}), 64);
  const Prediction anew = on_wan(system_of("native", small_decoder(), {1, 5, false}), 64);
  CHECK(cached.prefill.traffic == anew.prefill.traffic);
  CHECK(bytes_of(cached.decoding) < bytes_of(anew.decoding) / 5);
  CHECK(cached.decoding.traffic.flights == Approx(anew.decoding.traffic.flights).epsilon(0.15));
}

TEST_CASE("a drop in prefill shortens the cache from its own layer on, or from the next if it follows attention") {
  const auto keys = [](bool before_softmax) {
    const Step step{32, {std::nullopt, DropPoint{10, before_softmax}}, {.new_tokens = 5}, 3};
    std::vector<std::size_t> counts;
    for (const Operator& op : operators_for(build_graph(small_decoder(), step), Purpose::logits))
      counts.push_back(op.columns);
    return counts;
  };
  CHECK(keys(true) == std::vector<std::size_t>{35, 13, 13});
  CHECK(keys(false) == std::vector<std::size_t>{35, 35, 13});
  const System system = system_of("bumblebee", small_decoder(), {1, 4, true});
  CHECK(bytes_of(on_wan(system, 256, DropScheme::secdtd).decoding) < bytes_of(on_wan(system, 256).decoding));
}

TEST_CASE("after a drop the positions are secret, and RoPE costs more") {
  const std::vector<Operator> rotations =
      operators_for(build_graph(small_decoder(), {32, {DropPoint{16, true}}}), Purpose::rotation);
  CHECK_FALSE(rotations.at(0).after_drop);
  CHECK(rotations.at(1).after_drop);
  const System system = system_of("native", small_decoder());
  CHECK(bytes_of(stages_named(on_wan(system, 32, DropScheme::secdtd), "rotate")) >
        bytes_of(stages_named(on_wan(system, 32), "rotate")) * 2 / 3);
}

TEST_CASE("masks hide the scores that a count by hand hides") {
  ModelShape model = small_decoder();
  const auto visible = [&](std::size_t tokens, std::size_t generated = 0) {
    const Operator op =
        operators_for(build_graph(model, {tokens, {}, {.new_tokens = 9}, generated}), Purpose::softmax).front();
    return (op.elements() - op.masked) / model.heads;
  };
  CHECK(visible(4) == 1 + 2 + 3 + 4);
  CHECK(visible(4, 2) == 6);
  const std::uint64_t causal = bytes_of(stages_named(on_wan(system_of("bolt", model), 128), "softmax"));
  model.attention.window = 3;
  model.attention.windowed_layers = {true};
  CHECK(visible(5) == 1 + 2 + 3 + 3 + 3);
  CHECK(visible(5, 4) == 3);
  CHECK(bytes_of(stages_named(on_wan(system_of("bolt", model), 128), "softmax")) < causal / 4);
  model.attention.causal = false;
  CHECK(visible(5) == 2 + 3 + 3 + 3 + 2);
}

TEST_CASE("long generations are cut into runs that cover every step once") {
  for (const std::size_t new_tokens : {0, 1, 2, 65, 66, 1024, 16'384}) {
    std::size_t next = 1;
    for (const StepRun& run : later_steps(100, new_tokens)) {
      CHECK(run.generated * 2 == 2 * next + run.count - 1);
      CHECK(std::bit_ceil(100 + next) == std::bit_ceil(100 + next + run.count - 1));
      CHECK((run.count == 1 || new_tokens > 65));
      next += run.count;
    }
    CHECK(next == std::max<std::size_t>(new_tokens, 1));
    CHECK(later_steps(100, new_tokens).size() <= most_exact_steps + 16);
  }
}

TEST_CASE("pricing runs of steps at their middle comes within a percent of pricing each") {
  ModelShape model = small_decoder();
  model.layers = 1;
  for (const char* framework : {"bolt", "bumblebee"}) {
    const System system = system_of(framework, model, {1, 193, true});
    // Step i after a prompt of n has the sizes of the first step after a prompt of n + i - 1.
    Seconds each{};
    for (const std::size_t prompt : {40, 104, 168})
      each += on_wan(system_of(framework, model, {1, 65, true}), prompt).decoding.time.total();
    CHECK(on_wan(system, 40).decoding.time.total().count() == Approx(each.count()).epsilon(0.01));
    check_mentions(notes_of(system, 40), {"192 steps"});
  }
}

TEST_CASE("a batch multiplies the bytes and shares the flights") {
  for (const std::string framework : {"bolt", "iron", "bumblebee", "native"}) {
    INFO(framework);
    System system = one_layer(framework);
    // The head is left out, since BOLT and Iron share its weights once for all texts.
    const auto layer_of = [&](std::size_t batch) {
      system.workload.batch = batch;
      const Prediction prediction = on_wan(system, 64, DropScheme::secdtd);
      sim::Cost sum;
      for (const sim::StageCost& stage : prediction.run.stages) sum += stage.layer == 1 ? stage.cost : sim::Cost{};
      return sum;
    };
    const sim::Cost one = layer_of(1);
    const sim::Cost three = layer_of(3);
    CHECK(three.traffic.total().real() == Approx(3 * one.traffic.total().real()).epsilon(0.15));
    CHECK(three.traffic.flights == Approx(one.traffic.flights).epsilon(0.05));
  }
}

TEST_CASE("one pass puts conversions around an operator that BOLT cannot do in HE") {
  ModelShape model = small_decoder();
  const auto details = [&] {
    std::string all;
    const Prediction prediction = on_wan(system_of("bolt", model), 16);
    for (const sim::StageCost& stage : prediction.run.stages) all += stage.layer == 1 ? stage.stage->detail + " " : "";
    return all;
  };
  check_mentions(details(), {"project_qk_share_to_he qkv_projection qkv_he_to_share qkv_field_to_ring rotate "
                             "qkv_projection qk_share_to_he qk_matmul"});
  model.attention.positions = PositionKind::learned;
  check_mentions(details(), {"project_qk_share_to_he qkv_projection qkv_projection qk_matmul"});
}

TEST_CASE("BOLT, Iron and NEXUS charge no classifier to a model that pools") {
  for (const char* framework : {"bolt", "iron", "nexus"}) {
    const Prediction prediction = on_wan(one_layer(framework, "{}", "minilm"), 32);
    std::string head;
    for (const sim::StageCost& stage : prediction.run.stages)
      head += stage.stage->name == "head" ? stage.stage->detail + " " : "";
    CHECK(head == (framework == std::string("nexus") ? "mean_pooling reply " : "mean_pooling output_reveal "));
  }
}

TEST_CASE("the basis is the worst of the operators', and a composed one is named") {
  System system = one_layer("bolt");
  CHECK(Predictor(system).assess(plan_without_drop(128, 1)).basis == Basis::fitted);
  system.model.activation = Activation::relu;
  const Assessment assessment = Predictor(system).assess(plan_without_drop(128, 1));
  CHECK(assessment.basis == Basis::extrapolated);
  for (const OperatorStanding& each : assessment.operators) {
    CHECK((each.standing.basis == Basis::fitted) == (each.name != "relu"));
    CHECK((each.standing.origin == Origin::composed) == (each.name == "relu"));
  }
  check_mentions(join(assessment.notes), {"Composed from the primitives of bolt", "relu"});
  for (const std::string& framework : preset_names("configs/frameworks"))
    CHECK(Predictor(system_of(framework, small_decoder())).assess(plan_without_drop(4096, 3)).basis ==
          Basis::extrapolated);
}

TEST_CASE("notes say how experts are priced, and warn of a drop before a head that labels every token") {
  ModelShape model = small_decoder();
  model.experts = {.count = 8, .active = 2};
  check_mentions(notes_of(system_of("bumblebee", model), 16), {"all 8 experts"});
  System tagger = one_layer("bolt");
  tagger.model.head = HeadKind::token_labels;
  check_mentions(notes_of(tagger, 128, DropScheme::secdtd), {"Warning", "the 64 that are dropped"});
  CHECK(notes_of(tagger, 128).find("Warning") == std::string::npos);
}

TEST_CASE("a model without a causal mask gets no cache, and is told so") {
  ModelShape model = small_decoder();
  model.attention.causal = false;
  const System system = system_of("native", model, {1, 3, true});
  CHECK(on_wan(system, 8).run.total.traffic == on_wan(system_of("native", model, {1, 3, false}), 8).run.total.traffic);
  check_mentions(notes_of(system, 8), {"No cache is priced"});
}

TEST_CASE("a jagged cost is told with its figure, and a smooth one is not") {
  const sim::Network wan = sim::load_network("wan");
  check_mentions(
      Predictor(make_system("bumblebee", "bert-base", std::string(default_machine))).jaggedness(129, wan).value_or(""),
      {"129 tokens takes 1.", "of 128"});
  CHECK_FALSE(Predictor(one_layer("native")).jaggedness(129, wan).has_value());
}

TEST_CASE("a workload that cannot be, or is past a limit, is refused") {
  System system = one_layer("bolt");
  system.workload.new_tokens = 2;
  check_refused([&] { on_wan(system, 8); }, {"--new-tokens", "bert-base"});
  check_refused([] { on_wan(system_of("bolt", small_decoder(), {4096}), 1000); }, {"--batch", "limit"});
}
