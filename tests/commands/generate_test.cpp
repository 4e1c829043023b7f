#include <filesystem>

#include "commands/parties.hpp"
#include "inference/decoder/generation_check.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/decoder/generation.hpp"
#include "support/scratch_folder.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

const std::vector<std::string> prompt{"--text", "The quick brown fox jumps"};

JsonValue generate(std::string_view model, std::string_view flags) {
  return run_json(fmt::format("generate --seed 1 --checkpoint {} {}", fixture(model), flags), prompt);
}

std::vector<double> ids_of(const JsonValue& result) {
  std::vector<double> ids;
  for (const JsonValue& id : result.at("token_ids").items()) ids.push_back(id.number(0, 1e9));
  return ids;
}

void check_same_traffic(const JsonValue& first, const JsonValue& second) {
  for (const char* key : {"bytes_to_server", "bytes_to_client", "flights"})
    CHECK(number(first, key) == number(second, key));
}

/// A copy of a fixture to change.
std::string copy_of(const ScratchFolder& folder, std::string_view model) {
  std::filesystem::copy(fixture(model), folder.path("model"));
  return folder.path("model");
}

PublicGeneration public_generation(const DecoderWeights& weights, std::size_t prompt_tokens, std::size_t new_tokens) {
  return {weights.shape, weights.norm_epsilon, weights.rotation,
          prompt_tokens, new_tokens,           DropSchedule(weights.shape.layers)};
}

const GenerateOptions quick{{.seeds = make_seeds(1), .protocol = {Arithmetic::lean}}};

}  // namespace

TEST_CASE("each family generates as in floating point, at the cost that simulate predicts") {
  const std::initializer_list<std::pair<const char*, const char*>> cases{
      {"tiny-gpt2", "--ot softspoken --drop secdtd --drop-layers 2"},
      {"tiny-llama", "--ot silent --drop secdtd --drop-layers 1,2:4 --keep-first 1 --keep-last 2"},
      {"tiny-qwen2", "--ot softspoken --exact"},
      {"tiny-qwen3", "--ot softspoken"}};
  for (const auto& each : cases) {
    INFO(each.first);
    const std::string flags = fmt::format("--new-tokens 3 {}", each.second);
    const JsonValue real = generate(each.first, flags + " --ignore-eos");
    CHECK(real.at("ok").flag());
    CHECK(ids_of(real).size() == 3);
    CHECK(number(real, "max_abs_error") < 0.03);
    const JsonValue predicted = run_json(fmt::format("simulate --framework native --model {} --tokens {} {}",
                                                     fixture(each.first), number(real, "tokens"), flags));
    check_same_traffic(real, predicted);
    for (const char* phase : {"prefill", "decoding"}) check_same_traffic(real.at(phase), predicted.at(phase));
  }
}

TEST_CASE("masks are renewed for a long text, and the prediction stays exact") {
  const JsonValue real = generate("tiny-gpt2", "--tokens 1 --new-tokens 35 --ignore-eos");
  CHECK(real.at("ok").flag());
  check_same_traffic(real, real.at("predicted"));
}

TEST_CASE("sampling stays among the likeliest tokens") {
  const JsonValue real = generate("tiny-llama", "--tokens 4 --new-tokens 4 --top-k 20 --temperature 5 --ignore-eos");
  CHECK(real.at("ok").flag());
  CHECK(number(real, "agreeing_steps") < 4);
  check_same_traffic(real, real.at("predicted"));
}

TEST_CASE("a text ends at an end-of-text token, and settings that are not applied are named") {
  const ScratchFolder folder;
  const std::string model = copy_of(folder, "tiny-llama");
  const std::vector<double> ids = ids_of(generate("tiny-llama", "--new-tokens 1"));
  folder.write("model/generation_config.json",
               fmt::format(R"({{"eos_token_id": [0, {}], "repetition_penalty": 1.1}})", ids[0]));
  const Outcome stopped = run("generate --seed 1 --new-tokens 5 --format json --checkpoint " + model, prompt);
  CHECK(ids_of(stopped.json()) == ids);
  CHECK(stopped.json().at("text").text().empty());
  check_mentions(stopped.err, {"repetition_penalty", "not applied"});
}

TEST_CASE("generate exits with 1 on a corrupted share") {
  const Outcome outcome = run(
      "generate --tokens 2 --new-tokens 2 --ignore-eos --corrupt-step 2 --checkpoint " + fixture("tiny-gpt2"), prompt);
  CHECK(outcome.code == cli::exit_failed);
  check_mentions(outcome.out, {"MISMATCH"});
  check_mentions(outcome.err, {"step 2"});
}

TEST_CASE("generate refuses what it cannot run before any protocol starts") {
  const std::string line = "generate --text hello --checkpoint " + fixture("tiny-llama");
  check_bad_input(line + " --new-tokens 200", {"context of 128"});
  check_bad_input(line + " --tokens 100", {"--tokens", "not padded"});
  check_bad_input(line + " --temperature 2", {"--temperature", "--top-k"});
  check_bad_input(line + " --drop we --drop-layers 1", {"'we'", "decoder"});
  check_bad_input(line + " --drop secdtd", {"--drop-layers"});
  check_bad_input(line + " --drop secdtd --drop-layers 1 --score mcn", {"--score", "causal"});
  check_bad_input(line + " --drop secdtd --drop-layers 1 --keep-last 50", {"--keep-last"});
  check_bad_input("generate --text hello --checkpoint " + fixture("tiny-bert"), {"model_type"});
  check_bad_input("simulate --model gpt2 --drop secdtd --drop-layers 1 --keep-last 4", {"--keep-last", "native"});

  const ScratchFolder folder;
  const std::string model = copy_of(folder, "tiny-llama");
  std::filesystem::remove(model + "/model-00002-of-00003.safetensors");
  check_bad_input("generate --text hello --checkpoint " + model, {"model-00002-of-00003.safetensors"});
}

TEST_CASE("a stream with a value of 30,000 beside ordinary ones gives the same tokens") {
  DecoderWeights weights = load_decoder(fixture("tiny-llama"));
  const std::vector<std::int32_t> ids{5, 9, 17, 30};
  weights.own_output_words = weights.output_words();
  weights.words.values[5 * weights.shape.hidden + 3] = 30'000;
  const CheckedGeneration result = generate_and_check(weights, public_generation(weights, ids.size(), 2), ids, quick);
  for (const CheckedStep& step : result.steps) CHECK(step.logit_error < 0.03);

  weights.layers[1].ffn_down.weight.values[0] = 100;
  check_refused([&] { fix_weights(weights); }, {"layer 2", "feed-forward block's output", "100"});
}

TEST_CASE("a sliding window hides old tokens in the prompt and in the cache") {
  DecoderWeights weights = load_decoder(fixture("tiny-llama"));
  weights.shape.attention.window = 3;
  weights.shape.attention.windowed_layers = {true, false};
  const std::vector<std::int32_t> ids{5, 9, 17, 30, 41, 8};
  const CheckedGeneration result = generate_and_check(weights, public_generation(weights, ids.size(), 3), ids, quick);
  for (const CheckedStep& step : result.steps) CHECK(step.logit_error < 0.03);

  // Only the token, and whether it is the last, leave the protocol.
  for (const MeasuredStage& stage : result.measurement.stages) {
    for (const MeasuredCall& each : stage.calls) {
      const bool opens = each.call.primitive == Primitive::open || each.call.primitive == Primitive::reveal;
      CHECK((!opens || (stage.label.name == "head" && each.call.count == 1)));
    }
  }
}

TEST_CASE("two parties generate over TCP, and only the client has the text") {
  const std::string flags = " --new-tokens 3 --ot silent --drop secdtd --drop-layers 2";
  const std::string both = " --seed 1 --format json --checkpoint " + fixture("tiny-llama");
  const PerParty<Outcome> outcomes =
      run_parties(both + " --drop secdtd --drop-layers 2", both + flags + " --ignore-eos", prompt);
  REQUIRE_MESSAGE(outcomes.client.code == 0, outcomes.client.err);
  REQUIRE_MESSAGE(outcomes.server.code == 0, outcomes.server.err);
  const JsonValue alone = generate("tiny-llama", "--ignore-eos" + flags);
  CHECK(ids_of(outcomes.client.json()) == ids_of(alone));
  for (const Party party : both_parties) check_same_traffic(outcomes[party].json(), alone);
  CHECK(number(outcomes.server.json(), "new_tokens") == 3);
  CHECK_FALSE(outcomes.server.json().find("text"));
  CHECK_FALSE(outcomes.server.json().find("token_ids"));
}

TEST_CASE("generating parties that differ both stop and say where") {
  const std::string llama = " --checkpoint " + fixture("tiny-llama");
  const std::initializer_list<std::pair<std::string, const char*>> servers{
      {llama + " --top-k 4", "--top-k"},
      {llama + " --new-tokens 5", "--new-tokens"},
      {llama + " --drop secdtd --drop-layers 1", "drop plan at layer 1"},
      {" --checkpoint " + fixture("tiny-qwen3"), "head"}};
  for (const auto& server : servers) {
    const PerParty<Outcome> outcomes = run_parties(server.first, llama, prompt);
    for (const Party party : both_parties) {
      CHECK(outcomes[party].code == cli::exit_failed);
      check_mentions(outcomes[party].err, {server.second});
    }
  }
  check_bad_input("party --role client --top-k 3", {"--top-k", "decoder"});
}
