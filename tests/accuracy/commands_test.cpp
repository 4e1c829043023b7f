#include <filesystem>

#include "accuracy/planner.hpp"
#include "commands/run.hpp"
#include "costmodel/round_counts.hpp"
#include "samples.hpp"
#include "support/checks.hpp"
#include "support/scratch_folder.hpp"

namespace secdtd {
namespace {

using doctest::Approx;
using testing::check_mentions;
using testing::fixture;
using testing::number;
using testing::Outcome;
using Words = std::vector<std::string>;

Words operator+(Words words, const Words& more) {
  words.insert(words.end(), more.begin(), more.end());
  return words;
}

// Paths may hold spaces, so these take a command line as its words.
Outcome run(const Words& words) { return testing::run(words.front(), {words.begin() + 1, words.end()}); }

JsonValue json_of(const Words& words) { return testing::run_json(words.front(), {words.begin() + 1, words.end()}); }

void check_bad_input(const Words& words, std::initializer_list<std::string_view> parts) {
  const Outcome answer = run(words);
  CHECK(answer.code == cli::exit_bad_input);
  CHECK(answer.out.empty());
  check_mentions(answer.err, parts);
}

struct Workspace {
  testing::ScratchFolder folder;
  std::string data = folder.write("pairs.tsv", testing::random_pairs(40));
  Words drop{"--drop", "secdtd", "--drop-layers", "1,2"};

  [[nodiscard]] Words on(const std::string& command, std::string_view name, const std::string& task) const {
    return {command, "--checkpoint", fixture(name), "--task", task, "--data", data, "--tokens", "32"};
  }
};

TEST_CASE_FIXTURE(Workspace, "evaluate reports the drop against the undropped model, with both controls") {
  const Words evaluate = on("evaluate", "tiny-headless", "stsb");
  const JsonValue result = json_of(evaluate + drop);
  CHECK(result.at("format").text() == "secdtd-evaluation");
  CHECK(result.at("metric").text() == "spearman");
  CHECK(number(result, "examples") == 40);
  CHECK(number(result, "baseline") == Approx(number(json_of(evaluate), "value")));
  CHECK(number(result, "value") != number(result, "baseline"));
  CHECK(number(result, "low") < number(result, "difference"));
  CHECK(number(result, "high") > number(result, "difference"));
  CHECK(number(result, "padding_dropped") + number(result, "words_dropped") == 80 * (32 - 8));
  const JsonValue simulated = json_of(Words{"simulate", "--model", fixture("tiny-headless"), "--tokens", "32"} + drop);
  CHECK(number(result, "speedup") == number(simulated, "speedup"));
  const std::vector<JsonValue> controls = result.at("controls").items();
  REQUIRE(controls.size() == 2);
  CHECK(controls[0].at("method").text() == "random");
  CHECK(number(controls[1], "value") == Approx(number(json_of(evaluate + Words{"--tokens", "8"}), "baseline")));

  CHECK(number(json_of(evaluate + Words{"--limit", "7"}), "examples") == 7);
  const Words lists{"--drop-layers", "1/2", "--score", "mcn,we", "--mcn-exponent", "1,2", "--no-controls"};
  CHECK(json_of(evaluate + drop + lists).at("outcomes").items().size() == 1 + 2 * 3);
}

TEST_CASE_FIXTURE(Workspace, "evaluate runs in fixed point") {
  const Words evaluate = on("evaluate", "tiny-distilbert", "stsb") + Words{"--limit", "5", "--metric", "pearson"};
  const double floating = number(json_of(evaluate), "value");
  const double fixed = number(json_of(evaluate + Words{"--fixed-point"}), "value");
  CHECK(fixed != floating);
  CHECK(std::abs(fixed - floating) < 2);
}

TEST_CASE_FIXTURE(Workspace, "shards merge into the whole run, and only into that") {
  const Words evaluate = on("evaluate", "tiny-bert", "mnli") + drop;
  const auto shard = [&](const std::string& part, const std::string& name, const Words& more = {}) {
    REQUIRE(run(evaluate + Words{"--shard", part, "--out", folder.path(name)} + more).code == 0);
    return folder.path(name);
  };
  const Words parts{shard("3/3", "a.json"), shard("1/3", "b.json"), shard("2/3", "c.json")};
  shard("1/100", "empty.json");
  CHECK(run({"merge", "--parts", folder.path()}).out == run(evaluate).out);

  const auto merge = [](const Words& files) { return Words{"merge", "--parts", join(files, ",")}; };
  CHECK(number(json_of(merge({fixture("formats-v1/predictions.json")})), "value") == 75);
  check_bad_input(merge({parts[0], parts[1]}), {"missing", "14 to 26 of 40"});
  check_bad_input(merge({parts[1], parts[2]}), {"missing", "27 to 40"});
  check_bad_input(merge(parts + Words{parts[2]}), {"c.json", "example 14"});
  check_bad_input(merge({parts[1], shard("2/3", "plan", {"--drop-layers", "1"})}), {"drop_layers", "1:16"});
  const std::string other = folder.write("other.tsv", testing::random_pairs(40, 2));
  check_bad_input(merge({parts[1], shard("2/3", "data", {"--data", other})}), {"fingerprint"});
  check_bad_input(merge({folder.write("report", run(evaluate + Words{"--format", "json"}).out)}), {"evaluate --out"});
}

TEST_CASE_FIXTURE(Workspace, "evaluate refuses what it cannot do, and writes nothing then") {
  const Words evaluate = on("evaluate", "tiny-bert", "mnli");
  check_bad_input(on("evaluate", "tiny-headless", "rte"), {"no classifier"});
  check_bad_input(evaluate + Words{"--tokens", "65"}, {"--tokens", "64 positions"});
  check_bad_input(evaluate + Words{"--metric", "f1"}, {"--metric", "3 classes"});
  check_bad_input(evaluate + Words{"--labels", "a,b"}, {"--labels", "3 outputs"});
  check_bad_input(evaluate + Words{"--score", "we"}, {"--score", "--drop"});
  check_bad_input(evaluate + drop + Words{"--score", "random", "--fixed-point"}, {"--fixed-point", "no protocol"});
  check_bad_input(evaluate + Words{"--tokens", "2", "--out", folder.path("out.json")}, {"too short"});
  CHECK(!std::filesystem::exists(folder.path("out.json")));
}

TEST_CASE_FIXTURE(Workspace, "plan picks the fastest point of its front within the loss") {
  // So small a model gains from a drop only where bytes are all that counts.
  const Words link{"--rtt", "0ms", "--bandwidth", "1Mbps"};
  const Words plan = on("plan", "tiny-headless", "stsb") + link + Words{"--halvings-per-layer", "2"};
  const JsonValue loose = json_of(plan + Words{"--max-loss", "200"});
  CHECK(loose.at("format").text() == "secdtd-plan");
  CHECK(number(loose, "speedup") == number(loose.at("front").items().back(), "speedup"));
  CHECK(number(loose, "examples") == 20);
  CHECK(number(loose.at("held_out"), "examples") == 20);
  CHECK(number(loose.at("held_out"), "baseline") != number(loose, "baseline"));
  const Words chosen{"--drop", "secdtd", "--drop-layers", loose.at("drop_layers").text()};
  CHECK(number(json_of(on("evaluate", "tiny-headless", "stsb") + link + chosen), "speedup") ==
        number(loose, "speedup"));

  // With the model's own predictions as labels, any loss of words shows.
  const std::string saved = folder.path("saved.json");
  REQUIRE(run(on("evaluate", "tiny-headless", "stsb") + Words{"--out", saved}).code == 0);
  const JsonValue predictions = JsonValue::parse(read_text_file(saved, largest_data_file));
  const std::vector<JsonValue> scores = predictions.at("outcomes").items().front().at("predictions").items();
  std::string relabelled = "text1,text2,score\n";
  for (const Example& each : read_examples(read_text_file(data, largest_data_file), find_task("stsb", {}))) {
    relabelled += fmt::format("{},{},{}\n", each.text, each.pair.value(), scores.at(each.index).number(-1, 1));
  }
  const JsonValue strict = json_of(plan + Words{"--max-loss", "0", "--data", folder.write("own.csv", relabelled)});
  CHECK(number(strict, "value") == Approx(100));
  CHECK(strict.at("drop_layers").text() == "1:16");
  CHECK(strict.at("held_out").at("holds").flag());

  // With one label for all that the search sees, it finds no loss in any plan, and only the check can.
  const std::vector<Example> examples = read_examples({"own", relabelled}, find_task("stsb", {}));
  std::vector<double> labels(examples.size());
  for (const Example& each : split_examples(examples, 0.5, 1).held_out) labels[each.index] = each.label;
  std::string misleading = "text1,text2,score\n";
  for (const Example& each : examples) {
    misleading += fmt::format("{},{},{}\n", each.text, each.pair.value(), labels[each.index]);
  }
  const Outcome refuted = run(plan + Words{"--data", folder.write("misleading.csv", misleading)});
  CHECK(refuted.code == cli::exit_failed);
  check_mentions(refuted.err, {"held-out", "beyond --max-loss"});
}

TEST_CASE("without a checkpoint, plan lists what meets a time budget") {
  const Words plan{"plan", "--model", "bert-tiny", "--tokens", "64", "--rtt", "0ms"};
  const JsonValue all = json_of(plan + Words{"--max-seconds", "1e9"});
  CHECK(all.at("plans").items().size() == 4);
  CHECK(all.at("drop_layers").text().empty());
  const double budget = 0.7 * number(all, "baseline_seconds");
  std::size_t meeting = 0;
  for (const JsonValue& each : all.at("plans").items()) meeting += number(each, "seconds") <= budget ? 1 : 0;
  CHECK(json_of(plan + Words{"--max-seconds", std::to_string(budget)}).at("plans").items().size() == meeting);
  const Outcome impossible = run(plan + Words{"--max-seconds", "0.001"});
  CHECK(impossible.code == 1);
  check_mentions(impossible.err, {"no plan meets", "1:32,2:16"});
  check_bad_input(plan, {"--checkpoint", "--max-seconds"});
}

TEST_CASE("inspect shows that the words with the highest scores survive") {
  const JsonValue result = json_of({"inspect", "--checkpoint", fixture("tiny-bert"), "--text", "the cat sat on a mat",
                                    "--tokens", "16", "--drop", "secdtd", "--drop-layers", "1:10,2:4"});
  const std::vector<JsonValue> layers = result.at("layers").items();
  CHECK(number(layers[0], "padding") == 2);
  CHECK(layers[2].at("words").items().size() == 4);
  const std::vector<JsonValue> tokens = result.at("tokens").items();
  CHECK(tokens.at(2).at("token").text() == "cat");
  double lowest_kept = 0;
  double highest_dropped = -1e9;
  for (const JsonValue& token : std::span(tokens).subspan(1)) {
    if (token.find("dropped_at_layer")) {
      highest_dropped = std::max(highest_dropped, number(token, "score_2"));
    } else {
      lowest_kept = std::min(lowest_kept, number(token, "score_2"));
    }
  }
  CHECK(highest_dropped > -1e9);
  CHECK(lowest_kept > highest_dropped);
}

TEST_CASE_FIXTURE(Workspace, "record-rounds writes counts that simulate uses") {
  const std::string path = folder.path("rounds.json");
  const Words record =
      on("record-rounds", "tiny-bert", "mnli") + Words{"--tokens", "12,24", "--runs", "3", "--out", path};
  const JsonValue summary = json_of(record);
  for (const JsonValue& size : summary.at("sizes").items()) CHECK(number(size, "real") >= 75);
  const RoundTable table = read_round_table(read_text_file(path, largest_data_file));
  REQUIRE(table.sizes.size() == 2);
  CHECK(table.sizes[1].tokens == LayerTokens{24, 12});
  CHECK(table.sizes[1].rounds.size() == 3);
  CHECK(table.sizes[1].mean_in_play > 24);
  check_mentions(
      run({"simulate", "--tokens", "24", "--drop", "secdtd", "--drop-layers", "1", "--drop-trace", path}).out,
      {"3 recorded runs"});
}

TEST_CASE("recorded round counts ship for halving 16 to 512 tokens") {
  for (std::size_t tokens = 16; tokens <= 512; tokens *= 2) {
    const RoundCount count = RoundCounts(1).of({tokens, tokens / 2});
    check_mentions(count.origin, {"recorded runs"});
    CHECK(count.in_play > tokens);
  }
}

}  // namespace
}  // namespace secdtd
