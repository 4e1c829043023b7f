// Holds the byte-level tokenizer and the decoders to the expected.json files of tools/python/make_decoder_fixtures.py.

#include <array>
#include <cmath>
#include <numeric>

#include "checkpoint_copy.hpp"
#include "model/byte_pairs/tokenizer.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/decoder/generation.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::cases;
using testing::check_refused;
using testing::CheckpointCopy;
using testing::fixture;
using testing::numbers;

namespace {

using Mentions = std::initializer_list<std::string_view>;
using Positions = std::vector<std::size_t>;

constexpr std::array fixtures{"tiny-gpt2", "tiny-llama", "tiny-qwen2", "tiny-qwen3"};

void check_starts_with(const std::vector<float>& logits, const std::vector<float>& expected) {
  REQUIRE(!expected.empty());
  for (std::size_t i = 0; i < expected.size(); ++i) REQUIRE(std::abs(logits.at(i) - expected[i]) < 2e-5);
}

TokenIds counting(std::size_t tokens) {
  TokenIds ids(tokens);
  std::iota(ids.begin(), ids.end(), 40);
  return ids;
}

DropPlan plan_of(std::string_view drops, std::size_t tokens) {
  return make_drop_plan(drops.empty() ? DropScheme::none : DropScheme::secdtd, drops, tokens, 3);
}

std::vector<float> logits_of(const std::string& folder) {
  const DecoderWeights model = load_decoder(folder);
  return Generation(model, counting(6), plan_of("", 6)).logits();
}

void check_setting_refused(std::string_view name, std::string_view setting, Mentions parts) {
  const CheckpointCopy copy(name);
  copy.replace("config.json", "\"model_type\"", fmt::format(R"({}, "model_type")", setting));
  check_refused([&] { load_decoder(copy.path()); }, parts);
}

void check_tokenizer_refused(std::string_view name, std::string_view from, std::string_view to, Mentions parts) {
  const CheckpointCopy copy(name);
  copy.replace("tokenizer.json", from, to);
  check_refused([&] { BytePairTokenizer::load(copy.path()); }, parts);
}

}  // namespace

TEST_CASE("byte-level ids match the tokenizers package") {
  for (const char* name : fixtures) {
    const BytePairTokenizer tokenizer = BytePairTokenizer::load(fixture(name));
    for (const JsonValue& example : cases(name, "encodings")) {
      INFO(example.where());
      CHECK(tokenizer.encode(example.at("text").text()) == numbers<std::int32_t>(example.at("ids")));
    }
  }
}

TEST_CASE("ids decode to their text") {
  const BytePairTokenizer tokenizer = BytePairTokenizer::load(fixture("tiny-gpt2"));
  const std::string text = "the café\n\t<|end|>  中文";
  TokenIds ids = tokenizer.ids_of(text);
  CHECK(tokenizer.decode(ids) == text);
  ids.resize(ids.size() - 2);
  CHECK(tokenizer.decode(ids).ends_with("中\uFFFD"));
  CHECK(tokenizer.bytes_of(327).empty());
  check_refused([&] { return tokenizer.ids_of("caf\xe9"); }, {"not UTF-8", "0xe9"});
}

TEST_CASE("other tokenizers are refused by name") {
  check_tokenizer_refused("tiny-gpt2", "\"BPE\"", "\"Unigram\"", {"tokenizer.json: model.type", "'Unigram'"});
  check_tokenizer_refused("tiny-gpt2", "\"byte_fallback\":false", "\"byte_fallback\":true", {"SentencePiece"});
  check_tokenizer_refused("tiny-gpt2", "\"ByteLevel\"", "\"Metaspace\"", {"pre_tokenizer.type", "'Metaspace'"});
  check_tokenizer_refused("tiny-gpt2", "\"dropout\":null", "\"dropout\":0.1", {"model.dropout"});
  check_tokenizer_refused("tiny-gpt2", "\"merges\":[", R"("merges":["q z",)", {"model.merges[0]", "'q z'"});
  check_tokenizer_refused("tiny-qwen2", "\"NFC\"", "\"NFKC\"", {"normalizer.type", "'NFKC'"});
  check_tokenizer_refused("tiny-llama", "Isolated", "MergedWithNext", {"behavior", "'MergedWithNext'"});
  check_tokenizer_refused("tiny-llama", "(?i:", "((?i:", {"pattern.Regex", "not a regular expression"});
  check_tokenizer_refused("tiny-llama", "{1,3}", "{1,3}+", {"pattern.Regex", "'}+'"});
  const CheckpointCopy copy("tiny-llama");
  copy.remove("tokenizer.json");
  copy.write("tokenizer.model", "");
  check_refused([&] { BytePairTokenizer::load(copy.path()); }, {"tokenizer.model: SentencePiece"});
  copy.write("vocab.json", "{}");
  check_refused([&] { BytePairTokenizer::load(copy.path()); }, {"tokenizer.json: is missing", "GPT-2 and RoBERTa"});
}

TEST_CASE("prefill, drops and cached steps match transformers") {
  for (const char* name : fixtures) {
    const CheckpointCopy copy(name);
    for (const JsonValue& example : cases(name, "runs")) {
      INFO(example.where(), " ", example.at("config").text());
      copy.write("config.json", example.at("config").text());
      const DecoderWeights model = load_decoder(copy.path());
      const TokenIds prompt = numbers<std::int32_t>(example.at("prompt"));
      Generation generation(model, prompt, plan_of(example.at("drop_layers").text(), prompt.size()));
      CHECK(generation.caches().back().positions == numbers<std::size_t>(example.at("positions")));
      std::size_t drops = 0;
      for (const CausalChoice& choice : generation.choices()) {
        if (choice.scores.empty()) continue;
        const std::vector<double> scores = numbers<double>(example.at("scores").items().at(drops++));
        REQUIRE(choice.scores.size() == scores.size());
        for (std::size_t i = 0; i < scores.size(); ++i) CHECK(std::abs(choice.scores[i] - scores[i]) < 1e-3);
      }
      CHECK(drops == example.at("scores").items().size());

      const std::vector<JsonValue> logits = example.at("logits").items();
      const std::vector<double> expected = numbers<double>(example.at("log_probabilities"));
      const TokenIds following = numbers<std::int32_t>(example.at("following"));
      check_starts_with(generation.logits(), numbers<float>(logits.front()));
      for (std::size_t step = 0; step < following.size(); ++step) {
        CHECK(std::abs(log_probability(generation.logits(), following[step]) - expected.at(step)) < 2e-5);
        generation.append(following[step]);
        check_starts_with(generation.logits(), numbers<float>(logits.at(step + 1)));
      }
    }
  }
}

TEST_CASE("a drop shrinks the cache from its layer on, and spares both ends") {
  const DecoderWeights model = load_decoder(fixture("tiny-llama"));
  const auto run = [&](const PrefillOptions& options) {
    return Generation(model, counting(20), plan_of("2:8", 20), options);
  };
  Generation recent = run({{CausalMethod::recent, 3}});
  recent.append(5);
  CHECK(recent.caches()[0].keys.rows == 21);
  CHECK(recent.caches()[1].values.rows == 9);
  CHECK(recent.caches()[2].positions == Positions{0, 1, 2, 15, 16, 17, 18, 19, 20});

  const auto drawn = [&](std::uint64_t seed) {
    return run({{CausalMethod::random, 1, 2, seed}}).choices()[1].own_choice;
  };
  CHECK(drawn(1) == drawn(1));
  CHECK(drawn(1) != drawn(2));
  CHECK((drawn(2)[0] == 0 && drawn(2)[6] == 18 && drawn(2)[7] == 19));

  const Generation forced = run({.forced_keep = {{}, drawn(1), {}}});
  CHECK(forced.logits() == run({{CausalMethod::random, 1, 2, 1}}).logits());
  CHECK(forced.choices()[1].own_choice == run({}).choices()[1].own_choice);
  check_refused([&] { return run({{CausalMethod::causal, 4, 5}}); }, {"keeping 8", "first 4", "last 5"});
}

TEST_CASE("what a decoder cannot run is refused") {
  const CheckpointCopy copy("tiny-llama");
  copy.replace("config.json", "\"llama\"", R"("mistral", "sliding_window": 16)");
  const DecoderWeights model = load_decoder(copy.path());
  check_refused([&] { return Generation(model, counting(129), plan_of("", 129)); }, {"129 tokens", "context of 128"});
  Generation full(model, counting(128), plan_of("", 128));
  check_refused([&] { full.append(1); }, {"context of 128"});
  check_refused([&] { return Generation(model, TokenIds{328}, plan_of("", 1)); }, {"token id 328"});
  CHECK_NOTHROW(check_generation(model.shape, plan_of("1", 12), {}, 4));
  check_refused([&] { check_generation(model.shape, plan_of("1", 12), {}, 5); }, {"sliding_window of 16", "17"});
  check_refused([] { load_checkpoint(fixture("tiny-llama")); }, {"'llama' is a decoder", "`generate`"});
}

TEST_CASE("settings that would change a decoder's answer are refused by name") {
  const auto llama = [](std::string_view setting, Mentions parts) {
    check_setting_refused("tiny-llama", setting, parts);
  };
  llama(R"("rope_scaling": {"rope_type": "longrope"})", {"rope_scaling.rope_type", "'longrope'"});
  llama(R"("rope_parameters": {"full_attention": {}})", {"rope_parameters.full_attention"});
  llama(R"("partial_rotary_factor": 0.5)", {"partial_rotary_factor"});
  llama(R"("rope_interleaved": true)", {"rope_interleaved"});
  llama(R"("quantization_config": {"bits": 4})", {"quantization_config"});
  llama(R"("is_causal": false)", {"is_causal"});
  llama(R"("hidden_act": "mish")", {"hidden_act", "'mish'"});
  llama(R"("architectures": ["LlamaForSequenceClassification"])", {"LlamaForSequenceClassification"});
  llama(R"("mlp_bias": true)", {"mlp.gate_proj.bias' is missing"});
  check_setting_refused("tiny-gpt2", R"("add_cross_attention": true)", {"add_cross_attention"});
  check_setting_refused("tiny-gpt2", R"("tie_word_embeddings": false)", {"'lm_head.weight' is missing"});
  const CheckpointCopy copy("tiny-qwen2");
  copy.replace("config.json", "qwen2", "llama");
  check_refused([&] { load_decoder(copy.path()); }, {"k_proj.bias", "the config has no place"});
}

TEST_CASE("a decoder's tensors are found under other names") {
  const CheckpointCopy copy("tiny-gpt2");
  SUBCASE("without a prefix") { copy.rename_tensors("\"transformer.", "\""); }
  SUBCASE("the other of two tied tables") { copy.rename_tensors("transformer.wte", "lm_head"); }
  CHECK(logits_of(copy.path()) == logits_of(fixture("tiny-gpt2")));
}

TEST_CASE("a missing shard is named, unless nothing in it is wanted") {
  const CheckpointCopy copy("tiny-llama");
  const std::string shard = JsonValue::parse({"index", copy.read("model.safetensors.index.json")})
                                .at("weight_map")
                                .at("model.norm.weight")
                                .text();
  copy.remove(shard);
  check_refused([&] { load_decoder(copy.path()); }, {"model.safetensors.index.json", shard, "is missing"});
  CHECK(load_decoder(copy.path(), Parts::embeddings_only).words == load_decoder(fixture("tiny-llama")).words);
  copy.replace("model.safetensors.index.json", shard, "../other.safetensors");
  check_refused([&] { load_decoder(copy.path()); }, {"weight_map", "not the name of a file"});
}
