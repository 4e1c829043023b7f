#include "validation/measured_spu_runs.hpp"
#include "validation/spu_calibration.hpp"
#include "validation/validate.hpp"

#include <algorithm>

#include "base/presets.hpp"
#include "support/checks.hpp"
#include "validation/least_squares.hpp"
#include "validation/paper_experiments.hpp"
#include "validation/reference_fit.hpp"
#include "validation/reference_runs.hpp"
#include "validation/run_fit.hpp"

using namespace secdtd;
using doctest::Approx;

namespace {

Machine reference_machine() { return load_machine("epyc-zen5", "bolt"); }

std::vector<std::uint64_t> sizes_sent(const sim::Script& script, std::uint8_t channel) {
  std::vector<std::uint64_t> sizes;
  for (const sim::Step& step : script) {
    if (step.kind == sim::Step::Kind::send && step.channel == channel) sizes.push_back(step.bytes.count);
  }
  return sizes;
}

}  // namespace

TEST_CASE("every group of reference measurements keeps its bounds, and would not if it were off by half") {
  for (CheckGroup& group : validate(reference_machine())) {
    INFO(group.name, ": median ", group.median_error(), "%, worst ", group.worst_error(), "%");
    CHECK(group.ok());
    CHECK_FALSE(group.checks.empty());
    for (Check& check : group.checks) check.model = 1.5 * check.reference;
    CHECK(group.ok() == !group.is_validated());
  }
}

TEST_CASE("half is as wrong as double") {
  CHECK(Check("", 2, 1, Role::seen).error() == 100);
  CHECK(Check("", 1, 2, Role::seen).error() == -100);
  CHECK(Check("", 0, 0, Role::seen).error() == 0);
  static_assert(!std::is_constructible_v<Check, std::string, double, double>, "a role has no default");
}

TEST_CASE("fitted points do not hide the errors of held-out ones") {
  CheckGroup group{"", "s", 5, 50, std::vector(9, Check("", 1, 1, Role::fitted))};
  group.checks.emplace_back("", 1.2, 1, Role::predicted);
  CHECK(group.median_error() == 0);
  CHECK(group.errors(Points::held_out).median == Approx(20));
  CHECK_FALSE(group.ok());
}

TEST_CASE("the pencil formula adds the busier party's CPU time, the bytes and the flights") {
  const sim::Cost cost{{Seconds{1}, Seconds{2}, Seconds{1}}, {{1'000'000}, {2'000'000}, 10}, {Seconds{2}, Seconds{5}}};
  const Check check = time_check("", cost, {"", Rate{8e6}, Seconds{0.2}}, Seconds{4}, Role::predicted);
  CHECK(check.pencil.value_or(0) == Approx(5 + 3 + 1));
  CHECK(check.compute_share == 0.25);
}

TEST_CASE("the stages on the slow link add up to the whole layer") {
  const CheckGroups groups = check_measured_sci_runs(reference_machine());
  const auto layer = std::find_if(groups.begin(), groups.end(),
                                  [](const CheckGroup& group) { return group.name.starts_with("BOLT's layer on"); });
  REQUIRE(layer != groups.end());
  double with_whole = 0;
  for (const Check& check : layer->checks) with_whole += check.reference;
  CHECK(with_whole == Approx(2 * layer->checks.back().reference));
  CHECK(layer->links(Points::all) == 1);
}

TEST_CASE("BumbleBee's concurrency limits its HE work too") {
  const auto product_seconds = [](std::size_t cores, std::size_t threads) {
    System system = make_system("bumblebee", "bert-tiny", "epyc-zen5");
    system.machine.cores = cores;
    system.machine.workers = threads;
    Operator product = operator_named("linear");
    product.rows = product.inner = product.columns = 256;
    return Predictor(system).predict(product, {}, no_link()).seconds().count();
  };
  CHECK(product_seconds(16, 1) == Approx(product_seconds(1, 1)));
  CHECK(product_seconds(16, 16) < product_seconds(16, 1) / 4);
}

TEST_CASE("a machine three times as slow does not") {
  Machine slow = reference_machine();
  slow.libraries.at("sci").slowdown = 3;
  const CheckGroups groups = check_measured_sci_runs(slow);
  CHECK(std::count_if(groups.begin(), groups.end(), [](const CheckGroup& group) { return !group.ok(); }) == 3);
}

TEST_CASE("the model of softmax sends the real BOLT's messages, one by one") {
  const Trace logged = load_trace("bolt-softmax-16", "");
  const sim::Stage model = operator_stage("softmax", 16, 12, 16, reference_machine());
  for (const Party party : both_parties) {
    for (const std::uint8_t channel : {0, 1}) {
      CHECK(sizes_sent(model.workers.at(0).dialogue->script(party), channel) ==
            sizes_sent(logged.stages.at(0).steps[party], channel));
    }
  }
}

TEST_CASE("the shipped unit times are what the fit gives") {
  const Machine shipped = reference_machine();
  const Machine fitted = fit_reference_machine(shipped);
  for (const char* library : {"sci", "seal"}) {
    for (const auto& entry : shipped.libraries.at(library).times) {
      INFO(entry.first);
      CHECK(fitted.unit_time(library, entry.first).count() == Approx(entry.second.count()).epsilon(0.01).scale(1e-9));
    }
  }
}

TEST_CASE("spu's unit times are what its single operators give") {
  const Machine shipped = reference_machine();
  const Machine fitted = fit_spu_units(shipped);
  for (const char* library : {spu_libraries[0], spu_libraries[1], spu_kernel_library}) {
    for (const auto& entry : shipped.libraries.at(library).times) {
      INFO(entry.first);
      CHECK(fitted.unit_time(library, entry.first) / entry.second == Approx(1).epsilon(0.01));
    }
  }
}

TEST_CASE("each of spu's units follows the kernels that stand for it") {
  const Machine shipped = reference_machine();
  SpuKernelTimes kernels = shipped.unit_times(spu_kernel_library, spu_kernel_names);
  const auto growth = [&](const char* library, std::string_view unit) {
    return with_spu_kernels(shipped, kernels).unit_time(library, unit) / shipped.unit_time(library, unit);
  };
  for (Seconds& time : kernels) time *= 3;
  for (const char* library : spu_libraries) {
    for (const auto& entry : shipped.libraries.at(library).times) CHECK(growth(library, entry.first) == Approx(3));
  }
  REQUIRE(spu_kernel_names[1] == "gather");
  kernels[1] *= 2;
  CHECK(growth("cheetah_ot", "refill") > 4.5);
  CHECK(growth("cheetah_he", "automorphism") == Approx(3));
}

TEST_CASE("spu's checks of time fail on a slower machine") {
  Machine slow = reference_machine();
  slow.libraries.at("cheetah_ot").slowdown = 2;
  for (const CheckGroup& group : check_measured_spu_runs(slow)) CHECK(group.ok() == (group.unit == "B"));
}

TEST_CASE("the paper's machine is what its nine BOLT baselines give") {
  std::string runs = "tokens,network,seconds\n";
  for (const CsvRow& row : paper_rows("end_to_end.csv")) {
    const std::string& task = row.text("task");
    if (row.text("framework") != "bolt" || (task != "cola" && task != "mrpc" && task != "rte")) continue;
    runs += fmt::format("{},{},{}\n", row.text("tokens"), row.text("network"), row.text("baseline_seconds"));
  }
  const RunFit fit = fit_to_runs(read_measured_runs(parse_csv({"runs.csv", runs}), paper_machine));
  REQUIRE(fit.slowdown.size() == 2);
  for (const auto& entry : fit.slowdown) {
    CHECK(entry.second == Approx(load_machine(paper_machine, "bolt").libraries.at(entry.first).slowdown).epsilon(0.01));
  }
}

TEST_CASE("inferred layers give the speed-up that they were inferred from") {
  PaperSetup bolt("bolt");
  const double speedup = bolt.predict(DropScheme::secdtd, "3", 128, "lan").speedup();
  CHECK(infer_drop_layers(bolt, 128, speedup) == "3");
}

TEST_CASE("a bad row of timed runs is refused by line") {
  const auto read = [](const char* text) {
    return [=] { read_measured_runs(parse_csv({"runs.csv", text}), "epyc-zen5"); };
  };
  testing::check_refused(read("tokens,network,seconds\n64,wan,-3\n"), {"runs.csv: line 2: seconds", "'-3'"});
  testing::check_refused(read("tokens,network,seconds\n64,wam,3\n"), {"runs.csv: line 2", "'wam'"});
  testing::check_refused(read("tokens,network,secnds\n64,wan,3\n"), {"did you mean 'seconds'"});
}

TEST_CASE("timed runs may have units, a further column and a row of totals") {
  std::vector<std::string> warnings;
  const std::vector<MeasuredRun> runs =
      read_measured_runs(parse_csv({"runs.csv",
                                    "Run,Tokens,Bandwidth (Mbps),RTT (ms),Seconds\na,64,1 Gbps,0.5 ms,\"1,234.5\"\n"
                                    "b,32,100,40,2 min\nTotal,,,,1354.5\n"}),
                         "epyc-zen5", &warnings);
  REQUIRE(runs.size() == 2);
  CHECK(runs[0].time.count() == 1234.5);
  CHECK(runs[0].network.rtt.count() == 0.0005);
  CHECK(runs[1].time.count() == 120);
  REQUIRE(warnings.size() == 2);
  testing::check_mentions(warnings[0], {"line 4", "left out"});
  testing::check_mentions(warnings[1], {"'run'", "not read"});
}

TEST_CASE("unit times are recovered from exact sums, and never negative") {
  const Numbers fitted = fit_unit_times({{1, 0, 2, 5}, {0, 1, 3, 1}}, {2, 7, 25, 17});
  CHECK(fitted[0] == Approx(2));
  CHECK(fitted[1] == Approx(7));
  CHECK(fit_unit_times({{1, 1}, {0, 1}}, {5, 3})[1] == 0);
}
