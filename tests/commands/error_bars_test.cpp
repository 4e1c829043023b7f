#include "commands/run.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::testing;
using doctest::Approx;

namespace {

const std::string small = " --layers 1 --tokens 8";

void check_bounded(const JsonValue& result, const std::string& key = "seconds") {
  INFO(key);
  CHECK(number(result, key + "_low") > 0);
  CHECK(number(result, key + "_low") < number(result, key));
  CHECK(number(result, key + "_high") > number(result, key));
}

double stretch(const std::string& line) {
  const JsonValue result = run_json(line);
  return number(result, "seconds_high") / number(result, "seconds");
}

}  // namespace

TEST_CASE("every predicted time has its bounds") {
  const std::string generation = small + " --model gpt2 --new-tokens 3 --drop secdtd";
  const JsonValue result = run_json("simulate --clients 2" + generation);
  const JsonValue row = run_json("sweep" + generation).items().at(0);
  for (const std::string key : {"seconds", "baseline_seconds", "first_token_seconds", "seconds_per_token"}) {
    check_bounded(result, key);
    CHECK(number(row, key + "_high") == number(result, key + "_high"));
  }
  for (const char* part : {"setup", "baseline", "prefill", "decoding"}) check_bounded(result.at(part));
  check_bounded(result.at("stages").items().back());
  check_bounded(result.at("clients"), "p90_seconds");
  CHECK(row.at("error_bar_source").text() == result.at("error_bar_source").text());
  check_mentions(row.at("error_bar_source").text(), {"held out"});
  check_bounded(run_json("operator gelu --count 1000"));
  check_bounded(run_json("simulate --trace bolt-gelu-16"));
  check_bounded(run_json("compare" + small).at("schemes").items().back());
  check_bounded(run_json("plan --max-seconds 1e6" + small));
}

TEST_CASE("a bar follows the share of computing, the basis and the framework") {
  const std::string softmax = "operator softmax --rows 384 --columns 32 --network ";
  CHECK(stretch(softmax + "wan") < 1.2);
  CHECK(stretch(softmax + "datacenter") > stretch(softmax + "wan") + 0.1);
  const std::string on_cpu = "operator gelu --columns 3072 --network datacenter --rows ";
  CHECK(stretch(on_cpu + "17") > stretch(on_cpu + "16") + 0.03);
  const JsonValue nexus = run_json("simulate --framework nexus --layers 1");
  CHECK(number(nexus, "seconds_low") < number(nexus, "seconds") / 6);
  check_mentions(nexus.at("error_bar_source").text(), {"NEXUS"});
  const ScratchFolder folder;
  const std::string own = folder.write("f.json", R"({"extends": "bolt", "parameters": {"he_degree": 16384}})");
  check_mentions(run("simulate" + small, {"--framework", own}).out, {"none of them checks your file"});
}

TEST_CASE("a table has fewer digits than a file") {
  const std::string line = "operator softmax --rows 384 --columns 32 --network datacenter";
  const double milliseconds = 1e3 * number(run_json(line), "seconds");
  const std::string text = run(line).out;
  const std::string shown = text.substr(text.find("It takes ") + 9, 6);
  CHECK(std::count_if(shown.begin(), shown.end(), [](char digit) { return digit >= '1' && digit <= '9'; }) <= 2);
  CHECK(milliseconds != std::round(milliseconds));
  check_mentions(run("sweep" + small).out, {"time", " low ", " high "});
}

TEST_CASE("a run on the ideal link also gives its time over TCP") {
  for (const std::string& line :
       {"simulate" + small, std::string("operator gelu --count 9000"), std::string("simulate --trace bolt-gelu-16")}) {
    INFO(line);
    const JsonValue ideal = run_json(line);
    const JsonValue cubic = run_json(line + " --link tcp");
    CHECK(number(ideal, "tcp_cubic_seconds") == number(cubic, "seconds"));
    CHECK(number(ideal, "tcp_cubic_seconds_high") == number(cubic, "seconds_high"));
    CHECK(number(ideal, "tcp_bbr_seconds") == number(run_json(line + " --congestion bbr"), "seconds"));
    CHECK_FALSE(ideal.find("congestion"));
    CHECK_FALSE(cubic.find("tcp_cubic_seconds"));
  }
  check_mentions(run("simulate --trace bolt-gelu-16").out, {"Over real TCP it takes", "CUBIC", "BBR"});
}

TEST_CASE("TCP's settings reach every result") {
  const std::string link = " --congestion bbr --loss 0.1% --queue 1MB";
  for (const std::string& command : {"simulate" + small, "compare" + small, "plan --max-seconds 1e9" + small,
                                     std::string("operator gelu --count 10")}) {
    INFO(command);
    const JsonValue result = run_json(command + link);
    CHECK(result.at("congestion").text() == "bbr");
    CHECK(number(result, "loss") == Approx(0.001));
    CHECK(number(result, "queue_bytes") == 1e6);
  }
  check_mentions(run("operator gelu --count 10" + link).out, {"tcp link under bbr, 0.1% loss, 1 MB queue"});
}

TEST_CASE("in a sweep, TCP's lists multiply the rows over TCP only") {
  const std::vector<JsonValue> rows = run_json("sweep --link ideal,tcp --congestion cubic,bbr" + small).items();
  REQUIRE(rows.size() == 3);
  CHECK(rows[0].at("link").text() == "ideal");
  CHECK(rows[1].at("congestion").text() == "cubic");
  CHECK(rows[2].at("congestion").text() == "bbr");
  CHECK(run_json("sweep --loss 0,1% --queue 1MB,2MB" + small).items().size() == 4);
  check_bad_input("sweep --link ideal --congestion cubic,bbr", {"an ideal link has no"});
}

TEST_CASE("a load is unstable where queries come faster than the busiest resource serves them") {
  const std::string line = "simulate --clients 6" + small + " --interval ";
  const JsonValue calm = run_json(line + "2h");
  const double least = number(calm.at("clients"), "least_interval_seconds");
  CHECK(calm.at("clients").at("stable").flag());
  CHECK(number(calm.at("clients"), "offered_load") == Approx(least / 7200));
  CHECK(number(calm.at("clients"), "p50_seconds") == Approx(number(calm, "seconds")).epsilon(0.01));
  const Outcome busy = run(fmt::format("{}{}s --format json", line, least / 2));
  CHECK_FALSE(busy.json().at("clients").at("stable").flag());
  check_mentions(busy.err, {"this load is unstable"});
}
