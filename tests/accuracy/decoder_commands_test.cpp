#include <cmath>

#include "accuracy/continuation.hpp"
#include "commands/run.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/decoder/generation.hpp"
#include "support/scratch_folder.hpp"

namespace secdtd {
namespace {

using doctest::Approx;
using testing::fixture;
using testing::number;

std::string story() {
  std::string text;
  for (int day = 0; day < 12; ++day) text += fmt::format("On day {} the cat sat on {} mats.\n", day, day * day);
  return text;
}

struct Story {
  testing::ScratchFolder folder;
  TextFile text{"story.txt", story()};
  std::string checkpoint = fixture("tiny-llama");
  std::vector<std::string> on_data{"--checkpoint", checkpoint, "--data", folder.write(text.name, text.text)};
  std::vector<std::string> on_text{"--checkpoint", checkpoint, "--text", "the cat sat on the mat and the dog ran"};
  DecoderWeights model = load_decoder(checkpoint);
  BytePairTokenizer tokenizer = BytePairTokenizer::load(checkpoint);
};

void check_bad_input(std::string_view line, const std::vector<std::string>& more,
                     std::initializer_list<std::string_view> parts) {
  INFO(line);
  const testing::Outcome outcome = testing::run(line, more);
  CHECK(outcome.code == cli::exit_bad_input);
  CHECK(outcome.out.empty());
  testing::check_mentions(outcome.err, parts);
}

TEST_CASE_FIXTURE(Story, "windows follow each other, and each begins with the tokenizer's marker") {
  const TokenIds ids = tokenizer.ids_of(text.text);
  const std::vector<Window> all = cut_windows(tokenizer, text, {4, 2}, 1000);
  REQUIRE(all.size() == ids.size() / 5);
  CHECK(all[1].prompt == TokenIds{0, ids[5], ids[6], ids[7]});
  CHECK(all[1].continuation == TokenIds{ids[8], ids[9]});
  CHECK(cut_windows(tokenizer, text, {4, 2}, 2).at(1).prompt == all[all.size() / 2].prompt);
}

TEST_CASE_FIXTURE(Story, "shared layers give what a generation gives token by token") {
  std::vector<DecoderVariant> variants{{plan_without_drop(20, 3)}};
  for (const char* drops : {"3:6", "1:12,2:7", "2"})
    variants.push_back({make_drop_plan(DropScheme::secdtd, drops, 20, 3)});
  for (const std::size_t continuation : {1, 70}) {
    const std::vector<Window> windows = cut_windows(tokenizer, text, {20, continuation}, 2);
    const std::vector<WindowScores> scores = score_continuations(model, windows, variants, {.threads = 2});
    for (std::size_t i = 0; i < variants.size(); ++i) {
      Generation generation(model, windows.at(1).prompt, variants[i].plan);
      double loss = 0;
      TokenIds best;
      for (const std::int32_t id : windows[1].continuation) {
        loss -= log_probability(generation.logits(), id);
        best.push_back(best_token(generation.logits()));
        generation.append(id);
      }
      CHECK(scores[i][1].loss == Approx(loss / static_cast<double>(continuation)).epsilon(1e-5));
      CHECK(scores[i][1].best == best);
    }
  }
}

TEST_CASE("perplexities are compared window by window") {
  const WindowScores before{{std::log(2), {1, 2}}, {std::log(8), {3, 4}}};
  const WindowScores after{{std::log(2), {1, 2}}, {std::log(32), {5, 4}}};
  const PerplexityChange change = compare_perplexity(before, after, 1);
  CHECK(change.perplexity == Approx(8));
  CHECK(change.increase == Approx(100));
  CHECK(change.interval.value().low == Approx(0));
  CHECK(change.interval.value().high == Approx(300));
  CHECK(change.agreement == 75);
  CHECK(change.first_agreement == 50);
  CHECK(!compare_perplexity({before[1]}, {after[1]}, 1).interval);
}

TEST_CASE_FIXTURE(Story, "evaluate gives a decoder's perplexity with both controls") {
  const std::string line = "evaluate --tokens 24 --continuation 6 --limit 5 --drop secdtd --drop-layers 1:9";
  const JsonValue result = testing::run_json(line + " --jobs 1", on_data);
  const std::vector<JsonValue> controls = result.at("controls").items();
  REQUIRE(controls.size() == 2);
  CHECK(result.at("method").text() == "causal");
  CHECK(controls[0].at("method").text() == "random");
  CHECK(controls[1].at("method").text() == "recent");
  CHECK(number(result, "windows") == 5);
  CHECK(number(result, "speedup") > 1);
  CHECK(number(result, "agreement") < 100);
  CHECK(number(result, "perplexity") == Approx(number(result, "baseline") * (1 + number(result, "increase") / 100)));
  CHECK(number(result, "perplexity") != number(controls[1], "perplexity"));
  CHECK(testing::run(line + " --jobs 1", on_data).out == testing::run(line + " --jobs 3", on_data).out);

  // With no place left for a candidate, the score has nothing to decide.
  const JsonValue only_ends = testing::run_json(line + " --keep-first 3 --keep-last 6 --no-controls", on_data);
  CHECK(number(only_ends, "perplexity") == number(controls[1], "perplexity"));
  CHECK(only_ends.at("controls").items().empty());
}

TEST_CASE_FIXTURE(Story, "inspect shows a decoder's kept tokens and its continuation") {
  const JsonValue result =
      testing::run_json("inspect --drop secdtd --drop-layers 2:6 --continuation 2 --peaks", on_text);
  const TokenIds prompt = tokenizer.encode(on_text.back());
  Generation generation(model, prompt, make_drop_plan(DropScheme::secdtd, "2:6", prompt.size(), 3));
  const std::vector<JsonValue> tokens = result.at("tokens").items();
  std::vector<std::size_t> kept;
  for (std::size_t position = 0; position < tokens.size(); ++position) {
    if (!tokens[position].find("dropped_at_layer")) kept.push_back(position);
    CHECK(tokens[position].find("score_2").has_value() == (position >= 2 && position + 2 < prompt.size()));
  }
  CHECK(kept == generation.caches().back().positions);
  REQUIRE(result.at("token_ids").items().size() == 2);
  for (const JsonValue& id : result.at("token_ids").items()) {
    CHECK(id.number(0, 1000) == best_token(generation.logits()));
    generation.append(best_token(generation.logits()));
  }
  CHECK(number(result, "first_token_probability") != number(result.at("baseline"), "first_token_probability"));
  const JsonValue norm = result.at("peaks").items().front();
  CHECK(norm.at("point").text() == "attention_norm");
  // Its rows have a root mean square near 1 over 16 columns.
  CHECK((number(norm, "first_token") > 1 && number(norm, "other_tokens") < 5));
}

TEST_CASE_FIXTURE(Story, "plan seeks a decoder's fastest drop within the limit, and checks it on other windows") {
  // On a slower network, a drop's own flights would cost so small a model more than it saves.
  const std::string line = "plan --network lan --tokens 16 --continuation 4 --limit 8 --max-halvings 2 --max-loss ";
  const JsonValue loose = testing::run_json(line + "200", on_data);
  CHECK(loose.at("drop_layers").text() == "1:4");
  CHECK(number(loose, "windows") == 4);
  CHECK(loose.at("held_out").at("holds").flag());
  CHECK(loose.at("held_out").at("outcomes").items().size() == 4);
  const JsonValue tight = testing::run(line + "0 --format json", on_data).json();
  CHECK(number(tight, "increase") <= 0);
  for (const JsonValue& plan : tight.at("front").items())
    CHECK((number(plan, "speedup") <= number(tight, "speedup") || number(plan, "increase") > 0));
}

TEST_CASE_FIXTURE(Story, "what does not fit a decoder is refused by name") {
  check_bad_input("evaluate --tokens 120 --continuation 10", on_data, {"120 tokens", "9 more", "context of 128"});
  check_bad_input("inspect", {"--checkpoint", checkpoint, "--text", story()}, {"context of 128"});
  check_bad_input("inspect", {"--checkpoint", fixture("tiny-gpt2"), "--text", ""}, {"the prompt has no tokens"});
  check_bad_input("evaluate --tokens 16 --task sst2", on_data, {"--task", "decoder"});
  check_bad_input("evaluate --tokens 16 --fixed-point", on_data, {"--fixed-point", "decoder"});
  check_bad_input("evaluate --tokens 16 --drop we --drop-layers 1", on_data, {"'we'", "decoder"});
  check_bad_input("evaluate --tokens 16 --drop secdtd", on_data, {"--drop-layers is needed"});
  check_bad_input("evaluate --tokens 16 --drop secdtd --drop-layers 1 --score mcn", on_data, {"'mcn'", "causal"});
  check_bad_input("evaluate --tokens 16 --drop secdtd --drop-layers 1:1", on_data, {"keeping 1", "no room"});
  check_bad_input("plan --tokens 16 --limit 3", on_data, {"3 windows"});
  check_bad_input("evaluate --tokens 64", {"--checkpoint", checkpoint, "--data", folder.write("short.txt", "cat")},
                  {"short.txt", "one window"});
  check_bad_input("inspect --text a --keep-last 2", {"--checkpoint", fixture("tiny-bert")}, {"--keep-last", "decoder"});
}

TEST_CASE_FIXTURE(Story, "verify points to generate for a decoder") {
  check_bad_input("verify", on_text, {"'llama' is a decoder", "`generate`"});
}

TEST_CASE("a RoBERTa runs under the protocols, and its pairs have room for four markers") {
  const std::vector<std::string> pair{"--checkpoint", fixture("tiny-roberta"), "--text", "the cat", "--pair", "a dog"};
  CHECK(testing::run_json("verify --tokens 12 --drop secdtd --drop-layers 1", pair).at("ok").flag());
  const JsonValue cut = testing::run_json("inspect --tokens 12 --drop secdtd --drop-layers 1:2 --score truncate", pair);
  CHECK(cut.at("tokens").items().size() == 4);
}

}  // namespace
}  // namespace secdtd
