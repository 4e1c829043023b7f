#include "commands/run.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

const std::string small_model = " --layers 1 --hidden 16 --heads 2 --ffn 16 --tokens 8";

std::string list_text(const JsonValue& list) {
  std::vector<std::string> items;
  for (const JsonValue& item : list.items()) items.push_back(fmt::format("{}", item.number(-1e300, 1e300)));
  return join(items, " ");
}

}  // namespace

TEST_CASE("select keeps the top half by every method, and counts its work") {
  const ScratchFolder folder;
  const std::string scores = folder.write("s.txt", "0.5\n-3\n7\n0.5\n1e9\n0.5\n-0.25\n");
  for (const char* method : {"omsel", "bitonic", "rank", "auto"}) {
    const JsonValue result = run_json("select --scores", {scores, "--method", method});
    CHECK(list_text(result.at("kept")) == "0 2 3 4");
    for (const char* key : {"rounds", "comparisons", "bytes_to_server", "bytes_to_client", "flights"})
      CHECK(number(result, key) > 0);
  }
  CHECK(number(run_json("select --keep 7 --scores", {scores}), "flights") == 0);
  check_mentions(run("select --scores", {scores}).out, {"Resolution: "});
  check_bad_input("select --keep 8 --scores " + scores, {"--keep", "from 1 to 7"});
  check_bad_input("select", {"--scores is needed"});
}

TEST_CASE("select warns where its resolution merges scores") {
  const ScratchFolder folder;
  const Outcome outcome = run("select --keep 4 --scores", {folder.write("s.txt", "1e-30\n2e-30\n1e30\n2e30\n3e30\n")});
  CHECK(outcome.code == 0);
  check_mentions(outcome.err, {"merges 1 distinct score", "this changes which are kept"});
}

TEST_CASE("a recorded drop replays, and gives a simulation its counts") {
  const ScratchFolder folder;
  const std::string path = folder.path("drop.json");
  const JsonValue recorded = run_json("record --tokens 10 --hidden 16 --heads 2 --seed 3 --out", {path});
  const JsonValue replayed = run_json("simulate --trace", {path});
  const JsonValue simulated = run_json(
      "simulate --framework native --ot softspoken --layers 1 --tokens 10 --hidden 16 --heads 2 --drop secdtd "
      "--drop-trace",
      {path});
  CHECK(replayed.at("basis").text() == "measured");
  CHECK(number(replayed, "flights") == number(recorded, "flights"));
  double drop_bytes = 0;
  for (const JsonValue& stage : simulated.at("stages").items()) {
    const std::string name = stage.at("stage").text();
    if (name == "score" || name == "select" || name == "compact") drop_bytes += number(stage, "bytes_to_server");
  }
  CHECK(drop_bytes == number(recorded, "bytes_to_server"));
  check_mentions(simulated.at("drops").items().at(0).at("counts_from").text(), {"drop.json"});
}

TEST_CASE("verify agrees with its own prediction, and exits with 1 on a corrupted share") {
  const JsonValue result = run_json("verify --drop cipherprune --thresholds 1" + small_model);
  CHECK(result.at("ok").flag());
  CHECK(number(result, "max_abs_error") < 0.02);
  for (const char* key : {"bytes_to_server", "bytes_to_client", "flights"})
    CHECK(number(result.at("predicted"), key) == number(result, key));

  const Outcome corrupted = run("verify --corrupt-layer 1 --format json" + small_model);
  CHECK(corrupted.code == cli::exit_failed);
  CHECK_FALSE(corrupted.json().at("ok").flag());
  check_bad_input("verify --text hello", {"--text does not apply without a --checkpoint"});
  check_bad_input("verify --model bert-large --tokens 16384", {"of memory"});
  check_bad_input("verify --tokens 4000 --checkpoint " + fixture("tiny-bert"), {"--tokens", "positions"});
}

TEST_CASE("verify takes each kind of OT and arithmetic, and only silent OT has an offline phase") {
  const JsonValue silent = run_json("verify --ot silent --threads 2" + small_model);
  const JsonValue exact = run_json("verify --ot softspoken --exact" + small_model);
  CHECK(silent.at("ot").text() == "silent");
  CHECK(number(silent.at("offline"), "bytes_to_client") > 0);
  CHECK(number(exact.at("offline"), "flights") == 0);
  CHECK(number(exact.at("layers").items().at(0), "clear_error") == 0);
  CHECK(number(silent, "flights") < number(exact, "flights") / 3);
  for (const JsonValue& result : {silent, exact}) {
    for (const char* key : {"bytes_to_server", "bytes_to_client", "flights"})
      CHECK(number(result.at("predicted"), key) == number(result, key));
  }
  check_bad_input("verify --ot iknp", {"--ot", "silent"});
}

TEST_CASE("a profile that the first release calibrated scales today's protocols") {
  const ScratchFolder folder;
  const auto seconds_on = [&](const std::string& machine) {
    return number(
        run_json("simulate --framework native --layers 1 --bandwidth 1000Gbps --rtt 0ms --machine", {machine}),
        "seconds");
  };
  const std::string first = fixture("formats-v1/calibrated.json");
  const JsonValue units = JsonValue::parse(read_text_file(first, Bytes{100'000})).at("unit_times").at("native");
  std::vector<std::string> doubled;
  for (const std::string& unit : units.keys()) {
    if (unit != "source")
      doubled.push_back(fmt::format(R"("{}": "{}ns")", unit, 2e9 * units.at(unit).duration().count()));
  }
  const std::string slow =
      folder.write("slow.json", fmt::format(R"({{"unit_times": {{"native": {{{}}}}}}})", join(doubled)));
  // It was calibrated on the machine that the default profile's units come from.
  CHECK(seconds_on(first) == doctest::Approx(seconds_on("epyc-zen5")).epsilon(0.01));
  CHECK(seconds_on(slow) == doctest::Approx(2 * seconds_on(first)).epsilon(0.02));
  check_mentions(run("simulate --framework native --layers 1 --machine", {slow}).out,
                 {"release 0.1", "secdtd calibrate"});
}

TEST_CASE("calibrate writes profiles that simulate uses") {
  const ScratchFolder folder;
  const std::string profile = folder.path("machine.json");
  run_json("calibrate --quick --repeats 1 --out", {profile});
  check_mentions(run("simulate --framework native --layers 1 --machine", {profile}).out, {"calibrated with secdtd"});
  check_mentions(run("simulate --framework spu --layers 1 --machine", {profile}).out, {"scaled by kernels"});
  const JsonValue units =
      run_json("calibrate --spu --quick --repeats 1 --out", {profile}).at("profile").at("unit_times");
  CHECK(units.at("spu_kernels").at("gather").duration().count() > 0);
  CHECK_FALSE(units.find("native"));
  check_bad_input("calibrate --spu --reference", {"--spu"});

  // Runs that a machine with everything twice as slow would have timed.
  const std::string slow = folder.write("slow.json", R"({"slowdown": {"sci": 2, "seal": 2}})");
  std::string runs = "Tokens;Layers;Network;Seconds\n";
  for (const char* network : {"lan", "wan"}) {
    runs += fmt::format(
        "64;1;{};{}\n", network,
        number(run_json("simulate --tokens 64 --layers 1 --machine", {slow, "--network", network}), "seconds"));
  }
  const JsonValue fit = run_json("calibrate --out", {profile, "--runs", folder.write("runs.csv", runs)});
  CHECK(number(fit.at("profile").at("slowdown"), "seal") == doctest::Approx(2).epsilon(0.01));
  CHECK(number(fit, "worst_error") < 0.5);
}

TEST_CASE("a run that falls back to the sort is predicted too") {
  const JsonValue result =
      run_json("verify --drop secdtd --layers 1 --tokens 16 --hidden 16 --heads 2 --ffn 32 --rounds 1 --seed 2");
  CHECK(number(result.at("layers").items().front(), "rounds") > 1);
  CHECK(number(result.at("predicted"), "flights") == number(result, "flights"));
}
