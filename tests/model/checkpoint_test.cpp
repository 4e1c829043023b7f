#include "model/checkpoint.hpp"

#include "checkpoint_copy.hpp"
#include "model/forward.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::check_refused;
using testing::CheckpointCopy;
using testing::fixture;

namespace {

std::vector<float> output_of(const std::string& folder) {
  const ModelWeights model = load_checkpoint(folder);
  return forward(model, random_text(model, 8, 1), plan_without_drop(8, model.shape.layers)).output;
}

void check_config_refused(std::string_view from, std::string_view to, std::initializer_list<std::string_view> parts) {
  const CheckpointCopy copy("tiny-bert");
  copy.replace("config.json", from, to);
  check_refused([&] { load_checkpoint(copy.path()); }, parts);
}

}  // namespace

TEST_CASE("a checkpoint tells its head and labels") {
  const ModelWeights bert = load_checkpoint(fixture("tiny-bert"));
  CHECK(bert.shape.head == HeadKind::tanh_classifier);
  CHECK(bert.label_names == std::vector<std::string>{"entailment", "neutral", "contradiction"});
  const ModelWeights distilled = load_checkpoint(fixture("tiny-distilbert"));
  CHECK(distilled.shape.head == HeadKind::relu_classifier);
  CHECK(distilled.shape.labels == 1);
  const ModelWeights headless = load_checkpoint(fixture("tiny-headless"));
  CHECK(headless.shape.head == HeadKind::mean_pooling);
  CHECK(headless.label_names.empty());
}

TEST_CASE("tensors are found under other prefixes") {
  const CheckpointCopy copy("tiny-bert");
  SUBCASE("none") { copy.rename_tensors("\"bert.", "\""); }
  SUBCASE("a wrapper's") {
    copy.rename_tensors("\"bert.", "\"module.bert.");
    copy.rename_tensors("\"classifier.", "\"module.classifier.");
  }
  CHECK(output_of(copy.path()) == output_of(fixture("tiny-bert")));
}

TEST_CASE("a classifier is used although the config names the pre-trained architecture") {
  const CheckpointCopy copy("tiny-bert");
  copy.replace("config.json", "ForSequenceClassification", "ForMaskedLM");
  CHECK(output_of(copy.path()) == output_of(fixture("tiny-bert")));
}

TEST_CASE("a client needs only the embeddings") {
  const CheckpointCopy copy("tiny-bert");
  for (const char* part : {"encoder.", "pooler.", "classifier."})
    copy.rename_tensors(part, fmt::format("no_{}_", part));
  const ModelWeights client = load_checkpoint(copy.path(), Parts::embeddings_only);
  const ModelWeights server = load_checkpoint(fixture("tiny-bert"));
  const EncodedText text = random_text(server, 8, 1);
  CHECK(embed(client, text) == embed(server, text));
  CHECK(client.layers.empty());
  CHECK(client.shape.layers == 3);
  CHECK(client.shape.head == server.shape.head);
  CHECK(client.label_names == server.label_names);
  check_refused([&] { load_checkpoint(copy.path()); },
                {"'bert.encoder.layer.0.attention.self.query.weight' is missing"});
}

TEST_CASE("unsupported models are refused by name") {
  check_config_refused("\"bert\"", "\"albert\"", {"config.json: model_type", "'albert'"});
  check_config_refused("\"gelu\"", "\"sigmoid\"", {"hidden_act", "'sigmoid'"});
  check_config_refused("SequenceClassification", "TokenClassification", {"'BertForTokenClassification'"});
  check_config_refused("\"is_decoder\": false", "\"is_decoder\": true", {"is_decoder"});
  check_config_refused("\"model_type\"", R"("position_embedding_type": "relative_key", "model_type")",
                       {"relative_key"});
}

TEST_CASE("a config that disagrees with the tensors is refused") {
  check_config_refused("\"intermediate_size\": 32", "\"intermediate_size\": 64",
                       {"layer.0.intermediate.dense.weight", "[32, 16]", "[64, 16]"});
  check_config_refused("\"num_hidden_layers\": 3", "\"num_hidden_layers\": 4", {"layer.3", "missing"});
  check_config_refused("\"num_hidden_layers\": 3", "\"num_hidden_layers\": 2", {"holds encoder.layer.2"});
  check_config_refused(R"("1": "neutral")", R"("1": "neutral", "3": "other")", {"classifier.weight", "[4, 16]"});
  check_config_refused(R"("1": "neutral")", R"("7": "neutral")", {"id2label", "'1' is missing"});
}

TEST_CASE("missing parts are named") {
  const CheckpointCopy copy("tiny-bert");
  const auto load = [&] { load_checkpoint(copy.path()); };
  copy.rename_tensors("classifier.weight", "other.weight");
  check_refused(load, {"model.safetensors", "'classifier.weight' is missing"});
  copy.remove("model.safetensors");
  check_refused(load, {"model.safetensors: cannot be read"});
  copy.write("pytorch_model.bin", "");
  check_refused(load, {"pytorch_model.bin is not supported"});
  check_refused([&] { load_checkpoint(copy.path("config.json")); }, {"is not a folder"});
}
