#include "checkpoint_cases.hpp"

#include <cstdlib>

#include "model/checkpoint.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/forward.hpp"
#include "model/sentence/steps.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::CaseFolder;
using testing::check_mentions;
using testing::check_refused;
using testing::checkpoint_case;
using testing::CheckpointCopy;

namespace {

EncodedText encode(const std::string& folder, const std::vector<std::string>& texts, std::size_t tokens = 24) {
  return Tokenizer::load(folder).encode(texts[0], texts.size() > 1 ? std::optional(texts[1]) : std::nullopt, tokens);
}

std::vector<float> output_of(const std::string& folder, const EncodedText& text) {
  const ModelWeights model = load_checkpoint(folder);
  return forward(model, text, plan_without_drop(text.ids.size(), model.shape.layers)).output;
}

void check_close(const std::vector<float>& values, const std::vector<float>& expected, float tolerance) {
  REQUIRE(values.size() == expected.size());
  for (std::size_t i = 0; i < values.size(); ++i) CHECK(std::abs(values[i] - expected[i]) < tolerance);
}

void check_patch_refused(std::string_view name, std::string_view file, std::string_view changes,
                         std::initializer_list<std::string_view> parts) {
  const CaseFolder folder(checkpoint_case(name));
  folder.patch(file, changes);
  check_refused([&] { output_of(folder.path(), encode(folder.path(), {"the cat"})); }, parts);
}

std::string notes_after(std::string_view changes) {
  const CaseFolder folder(checkpoint_case("relu"));
  folder.patch("config.json", changes);
  return fmt::format("{}", fmt::join(load_checkpoint(folder.path()).shape.notes, " "));
}

}  // namespace

TEST_CASE("changed checkpoints give the answers of transformers and sentence-transformers") {
  REQUIRE(testing::checkpoint_cases().size() > 40);
  for (const nlohmann::json& each : testing::checkpoint_cases()) {
    INFO(each.at("name").dump());
    const CaseFolder folder(each);
    std::vector<std::vector<float>> outputs;
    for (const nlohmann::json& run : each.at("runs")) {
      const EncodedText text = encode(folder.path(), run.at("texts"), each.at("tokens"));
      const std::span real = std::span(text.ids).first(text.real_tokens);
      if (run.contains("ids")) CHECK(nlohmann::json(real).dump() == run["ids"].dump());
      check_close(outputs.emplace_back(output_of(folder.path(), text)), run.at("output"), 2e-5F);
    }
    if (!each.contains("similarity")) continue;
    CHECK(similarity_of(outputs[0], outputs[1], load_checkpoint(folder.path()).sentence->similarity) ==
          doctest::Approx(each["similarity"].get<double>()).epsilon(1e-4));
  }
}

TEST_CASE("what would change the tokens, and is not supported, is refused by name") {
  const auto check = [](std::string_view changes, std::string_view part) {
    check_patch_refused("relu", "tokenizer_config.json", changes, {"tokenizer_config.json", part});
  };
  check(R"({"tokenizer_class": "BertJapaneseTokenizer"})", "'BertJapaneseTokenizer'");
  check(R"({"padding_side": "left"})", "padding_side");
  check(R"({"model_input_names": ["input_ids"]})", "attention_mask");
  check(R"({"auto_map": {"AutoTokenizer": ["own.Tokenizer", null]}})", "auto_map");
  check(R"({"mask_token": {"content": "[MASK]", "single_word": true}})", "single_word");
  check_patch_refused("relu", "config.json", R"({"tokenizer_class": "XLMRobertaTokenizer"})", {"XLMRoberta"});
  check_patch_refused("the generic class", "tokenizer.json", R"({"post_processor": {"type": "Other"}})", {"'Other'"});
  const CaseFolder bare(checkpoint_case("no post_processor"));
  check_refused([&] { encode(bare.path(), {" "}); }, {"has no tokens"});
}

TEST_CASE("other code, other weights and other heads are refused by name") {
  const auto check = [](std::string_view changes, std::string_view part) {
    check_patch_refused("relu", "config.json", changes, {"config.json", part});
  };
  check(R"({"is_causal": true})", "is_causal");
  check(R"({"auto_map": {"AutoModel": "own.Model"}})", "auto_map");
  check(R"({"quantization_config": {"bits": 4}})", "quantization_config");
  check(R"({"transformers_weights": "other.safetensors"})", "other.safetensors");
  check(R"({"hidden_act": "mish"})", "'mish'");
  check(R"({"architectures": ["BertForNextSentencePrediction"]})", "NextSentence");
  check_patch_refused("relu", "adapter_config.json", "{}", {"adapter_config.json", "merge the adapter"});
}

TEST_CASE("modules and settings of sentence-transformers that are not supported are refused by name") {
  constexpr std::string_view all = "modules after the pooling";
  const auto check_module = [&](std::string_view from, std::string_view to, std::string_view part) {
    const CaseFolder folder(checkpoint_case(all));
    folder.replace("modules.json", from, to);
    check_refused([&] { load_checkpoint(folder.path()); }, {part});
  };
  check_module("models.LayerNorm", "models.WeightedLayerPooling", "WeightedLayerPooling");
  check_module("sentence_transformers.models.Normalize", "own.Normalize", "code of its own");
  check_module("models.Transformer", "models.StaticEmbedding", "must be a Transformer");
  check_module("\"tanh\"", "\"../tanh\"", "outside");
  check_module("\"tanh\"", "\"absent\"", "absent/config.json: is missing");
  check_patch_refused(all, "1_Pooling/config.json", R"({"pooling_mode": "median"})", {"pooling_mode", "'median'"});
  check_patch_refused(all, "1_Pooling/config.json", R"({"pooling_mode": ["cls", "max"]})", {"in_features", "32"});
  check_patch_refused(all, "tanh/config.json", R"({"activation_function": "torch.nn.Mish"})", {"Mish"});
  check_patch_refused(all, "tanh/config.json", R"({"module_input_name": "token_embeddings"})", {"module_input_name"});
  check_patch_refused(all, "sentence_bert_config.json", R"({"config_args": {"hidden_act": "relu"}})", {"config_args"});
  check_patch_refused(all, "config_sentence_transformers.json", R"({"model_type": "SparseEncoder"})", {"Sparse"});
  check_patch_refused("a prompt", "1_Pooling/config.json", R"({"include_prompt": false})", {"include_prompt"});

  const CheckpointCopy decoder("tiny-gpt2");
  decoder.write("modules.json", R"([{"path": "", "type": "sentence_transformers.models.Transformer"}])");
  check_refused([&] { load_decoder(decoder.path()); }, {"modules.json", "decoder"});
}

TEST_CASE("the Transformer may lie in a folder of its own, and is priced with its pooling") {
  const CaseFolder folder(checkpoint_case("max_tokens"));
  const EncodedText text = encode(folder.path(), {"the cat"});
  const std::vector<float> before = output_of(folder.path(), text);
  std::filesystem::create_directory(folder.path("0_Transformer"));
  for (const std::string file : {"config.json", "model.safetensors", "vocab.txt", "tokenizer_config.json"})
    std::filesystem::rename(folder.path(file), folder.path("0_Transformer/" + file));
  folder.replace("modules.json", R"("path":"")", R"("path":"0_Transformer")");
  CHECK(output_of(folder.path(), encode(folder.path(), {"the cat"})) == before);
  const ModelShape priced = load_shape(folder.path());
  CHECK(priced.head == HeadKind::mean_pooling);
  CHECK(priced.pooling == std::vector{Pooling::max});
}

TEST_CASE("without a model_type, the names of the tensors tell the family") {
  const CaseFolder folder(checkpoint_case("relu"));
  const EncodedText text = encode(folder.path(), {"the cat"});
  const std::vector<float> before = output_of(folder.path(), text);
  folder.patch("config.json", R"({"model_type": null, "architectures": null})");
  CHECK(output_of(folder.path(), encode(folder.path(), {"the cat"})) == before);
  check_mentions(load_checkpoint(folder.path()).shape.notes.at(0), {"no model_type", "bert is assumed"});
  folder.rename_tensors("\"bert.", "\"");
  check_refused([&] { load_checkpoint(folder.path()); }, {"'model_type' is missing", R"("model_type": "bert")"});
}

TEST_CASE("Python's Infinity may stand in any of a checkpoint's files") {
  const CheckpointCopy copy("tiny-bert");
  copy.replace("config.json", "\"model_type\"", R"("limit": Infinity, "model_type")");
  copy.write("tokenizer_config.json", R"({"model_max_length": Infinity})");
  const EncodedText text = encode(copy.path(), {"the cat"});
  CHECK(output_of(copy.path(), text) == output_of(testing::fixture("tiny-bert"), text));
  copy.write("modules.json", R"([{"path": "", "type": "sentence_transformers.models.Transformer"}])");
  CHECK(encode(copy.path(), {"the cat"}).ids == text.ids);
}

TEST_CASE("label2id names the outputs that id2label does not") {
  const CaseFolder folder(checkpoint_case("relu"));
  folder.patch("config.json", R"({"id2label": {"0": "LABEL_0", "1": "LABEL_1", "2": "LABEL_2"},
                                  "label2id": {"yes": 2, "no": 0, "maybe": 1}})");
  CHECK(load_checkpoint(folder.path()).label_names == std::vector<std::string>{"no", "maybe", "yes"});
  check_mentions(notes_after(R"({"label2id": {"entailment": 2, "neutral": 1, "contradiction": 0}})"),
                 {"Warning", "different orders"});
}

TEST_CASE("a head or a use of the logits that the config names, and that is not run, gets a note") {
  CHECK(notes_after("{}").empty());
  check_mentions(notes_after(R"({"architectures": ["BertForRanking"]})"), {"'BertForRanking'", "usual classifier"});
  check_mentions(notes_after(R"({"problem_type": "multi_label_classification"})"), {"Warning", "highest logit"});
  check_mentions(notes_after(R"({"sbert_ce_default_activation_function": "torch.nn.Sigmoid"})"),
                 {"Warning", "Sigmoid"});
}

TEST_CASE("a hub name stands for its folder in the local cache") {
  const testing::ScratchFolder cache;
  const std::string model = "models--sentence-transformers--tiny";
  std::filesystem::create_directories(cache.path(model + "/refs"));
  std::filesystem::create_directories(cache.path(model + "/snapshots"));
  cache.write(model + "/refs/main", "0a1b");
  std::filesystem::copy(testing::fixture("tiny-bert"), cache.path(model + "/snapshots/0a1b"));
  ::setenv("HF_HUB_CACHE", cache.path().c_str(), 1);  // NOLINT(concurrency-mt-unsafe): no other thread runs
  const EncodedText text = encode("sentence-transformers/tiny", {"the cat"});
  CHECK(output_of("tiny", text) == output_of(testing::fixture("tiny-bert"), text));
  CHECK(load_shape("sentence-transformers/tiny").layers == 3);
  check_refused([] { load_checkpoint("someone/other"); }, {"'someone/other'", "nor a model in the cache", "download"});
  ::unsetenv("HF_HUB_CACHE");  // NOLINT(concurrency-mt-unsafe)
}
