#include <doctest/doctest.h>

#include <secdtd/secdtd.hpp>
#include <set>

TEST_CASE("the library simulates a scenario, and its stages add up") {
  secdtd::Scenario scenario{.drop = "secdtd", .drop_layers = "1,5,8"};
  const secdtd::Result result = secdtd::simulate(scenario);
  std::uint64_t bytes = 0;
  for (const secdtd::StageResult& stage : result.stages) bytes += stage.totals.bytes_to_server;
  CHECK(bytes == result.totals.bytes_to_server);
  CHECK(result.baseline_seconds == secdtd::simulate({}).totals.seconds);
  CHECK(result.speedup > 3);
  scenario.rtt = "1ms";
  CHECK(secdtd::simulate(scenario).totals.seconds < result.totals.seconds);
  CHECK(secdtd::version() == SECDTD_VERSION);
}

TEST_CASE("a bad scenario is an invalid argument") {
  CHECK_THROWS_WITH_AS(secdtd::simulate({.tokens = 0}), "tokens: '0' is not a whole number from 1 to 16384",
                       std::invalid_argument);
}

TEST_CASE("a program that lists the first release's fields in order still means the same") {
  const secdtd::Scenario in_order{"iron", "bert-tiny", 16, "lan", "", "", "none", "", "epyc-zen5", 2};
  const secdtd::Scenario by_name{
      .framework = "iron", .model = "bert-tiny", .tokens = 16, .network = "lan", .threads = 2};
  CHECK(secdtd::simulate(in_order).totals.seconds == secdtd::simulate(by_name).totals.seconds);
}

TEST_CASE("the library generates, and its phases add up") {
  secdtd::Scenario scenario{.model = "gpt2", .tokens = 8, .new_tokens = 3};
  const secdtd::Result result = secdtd::simulate(scenario);
  CHECK(result.first_token_seconds + 2 * result.seconds_per_token == doctest::Approx(result.totals.seconds));
  std::uint64_t flights = 0;
  for (const secdtd::StageResult& stage : result.stages) flights += stage.decoding ? stage.totals.flights : 0;
  CHECK(flights == result.decoding.flights);
  CHECK(result.prefill.flights + flights == result.totals.flights);
  scenario.kv_cache = "off";
  CHECK(secdtd::simulate(scenario).decoding.bytes_to_server > result.decoding.bytes_to_server);
}

TEST_CASE("the library takes a batch, cores and what-ifs, and an image's length") {
  const auto seconds = [](secdtd::Scenario scenario) {
    scenario.model = "bert-tiny";
    return secdtd::simulate(scenario).totals.seconds;
  };
  CHECK(seconds({.batch = 4}) > 2 * seconds({}));
  CHECK(seconds({.threads = 8, .cores = 8}) < seconds({.threads = 8, .cores = 1}));
  std::set<std::string> operators;
  for (const secdtd::OperatorResult& each : secdtd::simulate({.activation = "relu", .norm = "rms"}).operators)
    operators.insert(each.name);
  CHECK(operators.contains("relu"));
  CHECK(operators.contains("rmsnorm"));
  CHECK_FALSE(operators.contains("gelu"));
  CHECK(secdtd::simulate({.model = "vit-base"}).stages.front().tokens == 197);
  CHECK(secdtd::simulate({.model = "vit-base", .tokens = 50}).stages.front().tokens == 50);
  CHECK_THROWS_WITH_AS(secdtd::simulate({.kv_cache = "no"}), doctest::Contains("kv_cache: 'no'"),
                       std::invalid_argument);
}

TEST_CASE("an estimate has error bars, on any link") {
  const secdtd::Scenario scenario{.model = "bert-tiny", .tokens = 16};
  const secdtd::Estimate ideal = secdtd::estimate(scenario);
  CHECK(ideal.totals.seconds == secdtd::simulate(scenario).totals.seconds);
  CHECK(ideal.seconds_low < ideal.totals.seconds);
  CHECK(ideal.seconds_high > ideal.totals.seconds);
  CHECK_FALSE(ideal.error_bar_source.empty());
  CHECK(secdtd::estimate(scenario, {.congestion = "bbr"}).totals.seconds > ideal.totals.seconds);
  CHECK_THROWS_WITH_AS(secdtd::estimate(scenario, {.loss = "much"}), doctest::Contains("loss: 'much'"),
                       std::invalid_argument);
}
