#include <map>

#include "base/csv.hpp"
#include "commands/run.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::testing;
using doctest::Approx;

namespace {

std::string read(const std::string& path) { return read_text_file(path, Bytes{100'000'000}).text; }

std::size_t occurrences(const std::string& text, std::string_view part) {
  std::size_t count = 0;
  for (std::size_t at = text.find(part); at != std::string::npos; at = text.find(part, at + 1)) ++count;
  return count;
}

std::string page_of(const ScratchFolder& folder, const std::string& flags, std::vector<std::string> more) {
  more.insert(more.end(), {"--out", folder.path("page.html")});
  const Outcome outcome = run("report" + flags, more);
  REQUIRE_MESSAGE(outcome.code == 0, outcome.err);
  return read(folder.path("page.html"));
}

}  // namespace

TEST_CASE("a report stands alone, opens with the answer, and keeps markup as text") {
  const ScratchFolder folder;
  const std::string network =
      folder.write("n.json", R"({"name": "<script>x</script>", "bandwidth": "1Gbps", "rtt": "5ms"})");
  const std::string plan = folder.write("plan.json", R"({"format": "secdtd-plan", "metric": "<b>", "baseline": 87,
      "front": [{"drop_layers": "1", "speedup": 2, "value": 86.5}]})");
  const std::string page = page_of(folder, " --layers 2 --tokens 32 --drop secdtd",
                                   {"--network", network, "--accuracy", plan, "--export", folder.path("figures")});
  CHECK(occurrences(page, "<svg") == 10);
  CHECK(occurrences(page, "<details>") == 11);
  for (const char* forbidden : {"<script", "<b>", "<link", "src=", "nan", "inf\""})
    CHECK_MESSAGE(occurrences(page, forbidden) == 0, forbidden);
  CHECK(page.find("speed-up of") < page.find("<section"));
  check_mentions(page, {"&#60;script&#62;", "<title>softmax, with drop: waiting", "secdtd report --layers 2",
                        "median error", "86.50%"});
  check_mentions(read(folder.path("figures/stages.svg")), {"xmlns"});
  check_mentions(read(folder.path("figures/stages.tex")), {"\\begin{tabular}", "project\\_qk"});
  check_bad_input("report --out " + folder.path("page.html") + " --accuracy " + network,
                  {"is not the JSON of evaluate or plan"});
  CHECK(read(folder.path("page.html")) == page);
}

TEST_CASE("a saved sweep makes a page, from CSV or JSON") {
  const ScratchFolder folder;
  for (const char* format : {"csv", "json"}) {
    REQUIRE(run("sweep --layers 1 --tokens 16,32 --bandwidth 10Mbps..1Gbps:9 --rtt 1ms,9ms --drop none,secdtd --out",
                {folder.path("sweep"), "--format", format})
                .code == 0);
    const std::string page = page_of(folder, "", {"--sweep", folder.path("sweep")});
    check_mentions(page, {"A sweep of 72 runs", "for secdtd at 32 tokens", "Speed-up and bottleneck by network"});
    CHECK(occurrences(page, "<svg") == 3);
  }
}

TEST_CASE("a stage's primitives add up to its bytes") {
  for (const char* flags : {"--framework bolt", "--framework bolt --threads 3", "--framework native",
                            "--framework iron", "--framework bumblebee"}) {
    for (const std::string stage : {"softmax", "score", "convert"}) {
      INFO(flags, " ", stage);
      const JsonValue result =
          run_json(fmt::format("simulate --layers 1 --tokens 16 --drop secdtd {} --explain {}", flags, stage));
      double bytes = 0;
      for (const JsonValue& primitive : result.at("primitives").items()) bytes += number(primitive, "bytes_to_server");
      for (const JsonValue& each : result.at("stages").items())
        bytes -= each.at("stage").text() == stage ? number(each, "bytes_to_server") : 0;
      CHECK(bytes == 0);
      CHECK(result.at("primitives").items().size() > 5);
    }
  }
  check_mentions(run("simulate --explain ffn_up").out, {"product with a weight", "36864 x "});
  check_mentions(run("simulate --framework nexus --layers 1 --explain convert").out, {"bootstrap  ", "3 x "});
  check_mentions(run("simulate --framework nexus --layers 1 --drop we --explain score").out,
                 {"to shares", "silent OTs", "to ciphertexts"});
  CHECK(occurrences(run("simulate --framework nexus --layers 1 --drop secdtd --score spread --explain score").out,
                    "to ciphertexts") == 0);
  check_bad_input("simulate --explain sofmax", {"did you mean 'softmax'"});
}

TEST_CASE("the timeline's link tracks carry the run's bytes") {
  const ScratchFolder folder;
  const JsonValue result = run_json("simulate --layers 1 --tokens 16 --timeline", {folder.path("t.json")});
  std::map<double, double> bytes;
  double end = 0;
  for (const JsonValue& event : JsonValue::parse({"t", read(folder.path("t.json"))}).at("traceEvents").items()) {
    if (event.at("ph").text() != "X") continue;
    end = std::max(end, number(event, "ts") + number(event, "dur"));
    if (number(event, "pid") == 4) bytes[number(event, "tid")] += number(event.at("args"), "bytes");
  }
  CHECK(bytes[1] == number(result, "bytes_to_server"));
  CHECK(bytes[2] == number(result, "bytes_to_client"));
  CHECK(end / 1e6 == Approx(number(result, "seconds")));
}

TEST_CASE("no two slices of a timeline overlap on one track") {
  const ScratchFolder folder;
  for (const std::string flags : {"--overlap", "--overlap --threads 2 --link tcp"}) {
    run_json("simulate --layers 1 --tokens 8 " + flags, {"--timeline", folder.path("t.json")});
    std::map<std::pair<double, double>, double> ends;
    std::size_t overlaps = 0;
    std::size_t unnamed = 0;
    for (const JsonValue& event : JsonValue::parse({"t", read(folder.path("t.json"))}).at("traceEvents").items()) {
      const std::pair track{number(event, "pid"), number(event, "tid")};
      if (event.at("ph").text() == "M") {
        ends[track] = 0;
        continue;
      }
      unnamed += ends.contains(track) ? 0 : 1;
      overlaps += number(event, "ts") < ends[track] - 1e-4 ? 1 : 0;
      ends[track] = number(event, "ts") + number(event, "dur");
    }
    CHECK_MESSAGE(overlaps == 0, flags);
    CHECK(unnamed == 0);
    check_mentions(read(folder.path("t.json")), {"worker 1, lane 1 (2)"});
  }
}

TEST_CASE("a report names the machine of each comparison, and has each token's time by network") {
  const ScratchFolder folder;
  const std::string flags = " --model gpt2 --layers 1 --tokens 8 --new-tokens 3 --framework bumblebee";
  check_mentions(page_of(folder, flags + ",crypten", {"--export", folder.path("figures")}),
                 {"crypten also needs a trusted dealer"});
  check_mentions(read(folder.path("figures/frameworks.svg")), {"epyc-zen5 (1 worker on 1 core"});
  check_mentions(read(folder.path("figures/frameworks-many-core.svg")), {"many-core (16 workers on 16 cores"});
  const auto row_of = [&](const std::string& name, std::size_t index) {
    return parse_csv({name, read(folder.path("figures/" + name))}).at(index);
  };
  CHECK(row_of("frameworks-many-core.csv", 0).number("seconds") ==
        Approx(number(run_json("simulate --machine many-core" + flags), "seconds")));
  const CsvRow row = row_of("tokens-by-network.csv", 2);
  const JsonValue alone = run_json("simulate --network " + row.text("network") + flags);
  for (const char* key : {"first_token_seconds", "seconds_per_token"})
    CHECK(row.number(key) == Approx(number(alone, key)));
}

TEST_CASE("more clients get more throughput and longer latency, and jitter a spread") {
  const std::string line = "simulate --layers 1 --tokens 16 ";
  const JsonValue one = run_json(line + "--clients 1");
  const JsonValue many = run_json(line + "--clients 6").at("clients");
  CHECK(number(one.at("clients"), "p50_seconds") == Approx(number(one, "seconds")).epsilon(0.005));
  CHECK(number(many, "queries_per_hour") > number(one.at("clients"), "queries_per_hour"));
  CHECK(number(many, "p50_seconds") > 1.5 * number(one, "seconds"));
  const JsonValue spread = run_json(line + "--jitter 10ms --runs 9").at("spread");
  CHECK(number(spread, "min_seconds") < number(spread, "p50_seconds"));
  CHECK(number(spread, "p50_seconds") < number(spread, "max_seconds"));
}

TEST_CASE("the man page and the completion know every command and its flags") {
  check_mentions(run("manual").out, {".SS \\&simulate", "\\-\\-drop\\-layers"});
  check_mentions(run("manual --as bash").out,
                 {"--network) words='datacenter iot lan mobile wan'", "verify) words='--help --checkpoint"});
}

TEST_CASE("a saved sweep keeps its shape, is not replaced by its page, and may not have a row of totals") {
  const ScratchFolder folder;
  const std::string sweep = folder.path("saved.csv");
  REQUIRE(run("sweep --layers 1 --tokens 8,16 --out", {sweep}).code == 0);
  const std::string rows = read(sweep);
  check_mentions(page_of(folder, "", {"--sweep", sweep}), {"layers 1"});
  check_bad_input(fmt::format("report --sweep {0} --out {0}", sweep), {"also an input"});
  CHECK(read(sweep) == rows);
  const std::string commas(occurrences(rows.substr(0, rows.find('\n')), ","), ',');
  check_bad_input(fmt::format("report --sweep {} --out {}", folder.write("total.csv", rows + "Total" + commas + "\n"),
                              folder.path("page.html")),
                  {"total"});
}

TEST_CASE("keys and presets of a file may be in any case, and a number in quotes is named") {
  const ScratchFolder folder;
  const std::string line = "simulate --layers 1 --tokens 8";
  const std::string network = folder.write("n.json", R"({"Bandwidth": "200Mbps", "RTT": "50ms"})");
  const std::string framework = folder.write("f.json", R"({"Extends": "BOLT", "Parameters": {"HE_degree": 8192}})");
  CHECK(number(run_json(line, {"--network", network, "--framework", framework}), "seconds") ==
        number(run_json(line), "seconds"));
  check_bad_input(line + " --machine " + folder.write("m.json", R"({"cores": "2"})"), {"cores", "without quotes"});
  check_bad_input(line + " --machine " + folder.write("m.json", R"({"cores": 2, "Cores": 3})"), {"twice"});
}
