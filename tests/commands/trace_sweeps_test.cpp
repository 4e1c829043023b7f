#include "commands/run.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

std::string page_of(const ScratchFolder& folder, const std::string& flags) {
  const Outcome outcome = run("report " + flags, {"--out", folder.path("page.html")});
  REQUIRE_MESSAGE(outcome.code == 0, outcome.err);
  return read_text_file(folder.path("page.html"), Bytes{10'000'000}).text;
}

}  // namespace

TEST_CASE("a sweep replays each trace on each network, as simulate does") {
  const std::string line =
      "sweep --trace bolt-gelu-16,bolt-softmax-16 --bandwidth 10Mbps..1Gbps:3 --rtt 1ms,40ms --link ideal,tcp";
  const std::vector<JsonValue> rows = run_json(line + " --jobs 3").items();
  REQUIRE(rows.size() == 24);
  CHECK(rows.front().at("trace_file").text() == "bolt-gelu-16");
  const JsonValue single = run_json("simulate --trace bolt-softmax-16 --bandwidth 1Gbps --rtt 40ms --link tcp");
  for (const char* key : {"seconds", "seconds_low", "seconds_high", "bytes_to_server", "flights"})
    CHECK(number(rows.back(), key) == number(single, key));
  CHECK(number(single, "flights") == 258);
  CHECK(rows.back().at("bottleneck").text() == "latency");
  CHECK(run(line + " --jobs 1").out == run(line + " --jobs 3").out);
}

TEST_CASE("flags of a model are refused by name beside a trace, and a trace is never overwritten") {
  const ScratchFolder folder;
  for (const std::string& command : {std::string("sweep"), "report --out " + folder.path("page.html")}) {
    for (const char* flag : {"--tokens 8", "--framework iron", "--drop secdtd", "--threads 4", "--new-tokens 2"})
      check_bad_input(fmt::format("{} --trace bolt-gelu-16 {}", command, flag),
                      {split(flag, ' ').front(), "does not apply"});
  }
  const std::string trace =
      folder.write("run.json", read_text_file(fixture("formats-v1/trace.json"), Bytes{100'000}).text);
  check_bad_input(fmt::format("sweep --trace {0} --out {0}", trace), {"would replace"});
  check_bad_input(fmt::format("report --trace {0} --out {0}", trace), {"would replace"});
}

TEST_CASE("a trace's page has its stages, common networks and the map") {
  const ScratchFolder folder;
  check_mentions(page_of(folder, "--trace bolt-gelu-16,bolt-softmax-16"),
                 {"102 flights", "Over real TCP", "Time by stage", "On common networks", "mobile, bbr",
                  "Time and bottleneck by network", "Traces side by side", "bolt-softmax-16"});
}

TEST_CASE("a saved sweep of traces makes a page that tells its links apart") {
  const ScratchFolder folder;
  const std::string sweep = folder.path("sweep.csv");
  REQUIRE(run("sweep --trace bolt-gelu-16 --rtt 1ms,9ms --link ideal,tcp --congestion cubic,bbr --out " + sweep).code ==
          0);
  check_mentions(page_of(folder, "--sweep " + sweep), {"A sweep of 6 runs", "the slowest is", "tcp cubic", "tcp bbr"});
}
