#include <doctest/doctest.h>

#include <secdtd/secdtd.hpp>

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
