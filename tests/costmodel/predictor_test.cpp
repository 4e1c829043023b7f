#include "costmodel/predictor.hpp"

#include "base/presets.hpp"
#include "costmodel/bolt/packing.hpp"
#include "costmodel/drop_calls.hpp"
#include "inference/verification.hpp"
#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using doctest::Approx;
using testing::check_refused;

namespace {

System system_of(const std::string& framework, std::size_t layers = 1, const std::string& machine = "epyc-zen5") {
  System system = make_system(framework, "bert-base", machine);
  system.model.layers = layers;
  return system;
}

Prediction predict(const System& system, std::size_t tokens, DropScheme scheme = DropScheme::none,
                   const char* network = "wan") {
  return Predictor(system).predict(with_own_settings(make_drop_plan(scheme, "1", tokens, system.model.layers)),
                                   sim::load_network(network));
}

sim::Cost cost_of(const Prediction& prediction, std::string_view name) {
  sim::Cost sum;
  for (const sim::StageCost& stage : prediction.run.stages) {
    if (stage.stage->name == name) sum += stage.cost;
  }
  return sum;
}

}  // namespace

TEST_CASE("every framework prices every scheme at awkward shapes, and stages add up") {
  for (const std::string& framework : preset_names("configs/frameworks")) {
    for (std::size_t scheme = 0; scheme < drop_scheme_names.size(); ++scheme) {
      for (const std::size_t tokens : {2, 37}) {
        INFO(framework, " ", drop_scheme_names.at(scheme), " ", tokens);
        System system = system_of(framework);
        system.model = {"odd", 2, 15 * (scheme + 1), 3, 50};
        system.machine.workers = 1 + scheme % 3;
        system.overlap = scheme % 2 == 1;
        const Prediction prediction = predict(system, tokens, static_cast<DropScheme>(scheme));
        sim::Cost sum;
        for (const sim::StageCost& stage : prediction.run.stages) sum += stage.cost;
        CHECK(sum.traffic == prediction.run.total.traffic);
        CHECK(sum.time.total().count() == Approx(prediction.seconds().count()));
        CHECK(prediction.seconds() >= sum.traffic.to_server / Rate{200e6});
        CHECK((cost_of(prediction, "select").traffic.flights > 0) == (scheme > 0));
      }
    }
  }
}

TEST_CASE("under BOLT, SecDTD spares V, softmax and xV, and word elimination does not") {
  const System system = system_of("bolt");
  const Prediction full = predict(system, 128);
  const Prediction half = predict(system, 64);
  const Prediction early = predict(system, 128, DropScheme::secdtd);
  const Prediction late = predict(system, 128, DropScheme::word_elimination);
  CHECK(cost_of(early, "qk").cpu.server == cost_of(full, "qk").cpu.server);
  CHECK(cost_of(early, "av").cpu.server == cost_of(half, "av").cpu.server);
  CHECK(cost_of(early, "project_v").cpu.server < 0.6 * cost_of(full, "project_v").cpu.server);
  // The row maximum moves to `score`, at full size.
  CHECK(cost_of(early, "softmax").traffic.to_server == cost_of(half, "softmax").traffic.to_server - Bytes{26'497'312});
  CHECK(cost_of(early, "score").traffic.to_server.count > 100'373'056);
  CHECK(cost_of(late, "softmax").traffic.to_server == cost_of(full, "softmax").traffic.to_server);
  CHECK(cost_of(late, "gelu").traffic.to_server == cost_of(half, "gelu").traffic.to_server);
}

TEST_CASE("BOLT's packing makes 17 tokens cost what 32 do in HE") {
  const System system = system_of("bolt");
  CHECK(cost_of(predict(system, 17), "ffn_up").cpu.server == cost_of(predict(system, 32), "ffn_up").cpu.server);
  CHECK(bolt::Packing(8192, 16).ciphertexts(768) == 2);
  CHECK(bolt::Packing(8192, 17).ciphertexts(768) == 3);
}

TEST_CASE("a shape that the released BOLT cannot run is said to be one") {
  const Predictor predictor(system_of("bolt"));
  CHECK(predictor.assess(plan_without_drop(64, 1)).notes.empty());
  CHECK(predictor.assess(plan_without_drop(64, 1)).basis == Basis::fitted);
  CHECK(predictor.assess(plan_without_drop(96, 1)).basis == Basis::extrapolated);
  testing::check_mentions(predictor.assess(plan_without_drop(96, 1)).notes.at(0), {"released BOLT cannot run"});
}

TEST_CASE("overlapping V with softmax hides V behind the network") {
  System system = system_of("bolt");
  const Prediction in_turn = predict(system, 128);
  system.overlap = true;
  system.machine.cores = 2;
  const Prediction overlapped = predict(system, 128);
  CHECK(cost_of(overlapped, "project_v").time.total().count() == 0);
  CHECK(overlapped.seconds() < in_turn.seconds() - cost_of(in_turn, "project_v").time.total() * 0.99);
  CHECK(overlapped.run.total.traffic == in_turn.run.total.traffic);
}

TEST_CASE("native predicts a real run's bytes and flights exactly, for every scheme") {
  const ModelWeights weights = random_weights({"small", 2, 16, 2, 24}, 1);
  const std::vector<DropSchedule> schedules{
      {ScheduledDrop{7}, ScheduledDrop{3, {.select = {SelectMethod::rank}, .compact = CompactMethod::one_hot}}},
      {ScheduledDrop{3, {.scoring = Scoring::attention, .compact = CompactMethod::swap_loop}},
       ScheduledDrop{2, settings_of(DropScheme::word_elimination)}}};
  const std::array<ProtocolOptions, 3> kinds{{{Arithmetic::exact, OtKind::softspoken},
                                              {Arithmetic::lean, OtKind::softspoken},
                                              {Arithmetic::lean, OtKind::silent, 2}}};
  for (const DropSchedule& schedule : schedules) {
    for (const ProtocolOptions& protocol : kinds) {
      const VerifyOptions options{{.seeds = make_seeds(1), .protocol = protocol}};
      const Measurement real = verify(weights, random_text(weights, 11, 1), schedule, options).measurement;
      System system = system_of("native");
      system.model = weights.shape;
      system.machine.native = {.ot = protocol.ot, .arithmetic = protocol.arithmetic};
      RoundCounts rounds(1);
      rounds.add_run(real.stages, "the run");
      system.rounds = std::make_shared<RoundCounts>(rounds);
      const Prediction prediction = Predictor(system).predict(11, schedule, sim::load_network("wan"));
      CHECK(prediction.run.total.traffic == real.online);
      CHECK(prediction.setup.traffic == real.setup);
    }
  }
}

TEST_CASE("auto takes silent OT on a slow link and SoftSpoken on a fast one, and threads shorten only the computing") {
  System system = make_system("native", "bert-base", std::string(default_machine));
  system.model.layers = 1;
  const auto on = [&](const sim::Network& network) { return Predictor(system).predict(128, DropSchedule(1), network); };
  const sim::Network loopback{"loopback", Rate{1e14}};
  CHECK(on(sim::load_network("wan")).ot == OtKind::silent);
  const Prediction one = on(loopback);
  CHECK(one.ot == OtKind::softspoken);
  system.machine.workers = system.machine.cores = 4;
  const Prediction four = on(loopback);
  CHECK(four.run.total.traffic == one.run.total.traffic);
  CHECK(four.seconds() < one.seconds() / 2);
  CHECK(four.seconds() > one.seconds() / 4);
}

TEST_CASE("auto takes the fastest selection, which changes with length and network") {
  Predictor predictor(system_of("native"));
  const auto chosen = [&](std::size_t tokens, const char* network) {
    const DropChoice drop{make_drop_plan(DropScheme::secdtd, "1", tokens, 1), {}, true};
    return predictor.schedule_for(drop, sim::load_network(network)).front()->settings.select.method;
  };
  CHECK(chosen(128, "wan") == SelectMethod::rank);
  CHECK(chosen(2048, "lan") == SelectMethod::omsel);
}

TEST_CASE("the swap loop has CipherPrune's number of steps") {
  const ScheduledDrop drop{55, {.scoring = Scoring::attention, .threshold = 1.0, .compact = CompactMethod::swap_loop}};
  const DropCalls calls = count_drop({.purpose = Purpose::drop_compact,
                                      .rows = 128,
                                      .inner = drop.kept,
                                      .columns = 1536,
                                      .heads = 12,
                                      .after_drop = true},
                                     drop.settings, {37, 37, 37, true}, 0);
  CHECK(fold_repeats(calls.compact).back().repeats == 6643);
}

TEST_CASE("round counts come from a recording where there is one, and say so") {
  const testing::ScratchFolder folder;
  RoundCounts counts(1);
  testing::check_mentions(counts.of({100, 50}).origin, {"on the spot"});
  counts.add_recording(folder.write("r.json", to_json(RoundTable{"test", {{{100, 50}, {9, 30, 11}}}})));
  CHECK(counts.of({100, 50}).rounds == 11);
  testing::check_mentions(counts.of({100, 50}).origin, {"3 recorded runs", "r.json"});
  CHECK(counts.unused_by(make_drop_plan(DropScheme::secdtd, "1", 64, 1)).size() == 1);
  check_refused([&] { counts.add_recording("bolt-gelu-16"); }, {"holds no run of OMSel"});
}

TEST_CASE("a framework file changes HE parameters and primitive costs") {
  const testing::ScratchFolder folder;
  const auto derived = [&](const std::string& members) {
    return system_of(folder.write("f.json", R"({"extends": "bolt", )" + members + "}"));
  };
  const Prediction plain = predict(system_of("bolt"), 64, DropScheme::secdtd);
  const auto changed = [&](const std::string& members) { return predict(derived(members), 64, DropScheme::secdtd); };
  CHECK(cost_of(changed(R"("parameters": {"dense_limbs": 4})"), "ffn_up").cpu.server >
        1.5 * cost_of(plain, "ffn_up").cpu.server);
  CHECK(cost_of(changed(R"("parameters": {"row_multiplexer": true})"), "compact").traffic.total().count <
        cost_of(plain, "compact").traffic.total().count / 4);
  CHECK(cost_of(changed(R"("unit_times": {"seal": {"cipher_product_ntt": "0ns"}})"), "qk").cpu.server <
        cost_of(plain, "qk").cpu.server);
  check_refused([&] { derived(R"("parameters": {"dense_limb": 4})"); },
                {"f.json: parameters", "did you mean 'dense_limbs'"});
  check_refused([&] { changed(R"("parameters": {"he_degree": 5000})"); }, {"f.json: parameters.he_degree", "'5000'"});
}

TEST_CASE("a machine file takes what it leaves out from a preset") {
  const testing::ScratchFolder folder;
  const std::string path =
      folder.write("m.json", R"({"workers": 4, "slowdown": {"seal": 2}, "frameworks": {"iron": {"workers": 8}}})");
  CHECK(load_machine(path, "bolt").workers == 4);
  CHECK(load_machine(path, "iron").workers == 8);
  CHECK(load_machine(path, "bolt").unit_time("seal", "add") ==
        2 * load_machine("epyc-zen5", "bolt").unit_time("seal", "add"));
  check_refused([&] { load_machine(folder.write("m.json", R"({"unit_times": {"sci": {"kk_read": 5}}})"), "bolt"); },
                {"unit_times.sci.kk_read", "needs a unit"});
  check_refused([&] { load_machine(folder.write("m.json", R"({"core": 2})"), "bolt"); }, {"did you mean 'cores'"});
}
