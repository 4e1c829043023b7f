#include "commands/run.hpp"
#include "model/checkpoint_cases.hpp"
#include "support/checks.hpp"

namespace secdtd {
namespace {

using testing::CaseFolder;
using testing::checkpoint_case;
using testing::fixture;
using testing::number;
using Words = std::vector<std::string>;

Words evaluation(const CaseFolder& folder, const std::string& task, const std::string& data) {
  return {"--checkpoint", folder.path(), "--task", task, "--data", fixture("checkpoint-cases/" + data),
          "--tokens",     "16"};
}

TEST_CASE("pairs that sentence-transformers has ranked are ranked the same") {
  for (const auto& each : {std::pair{"cls_token", "first-token-pairs.tsv"}, {"lower case", "lower-case-pairs.tsv"}}) {
    const CaseFolder folder(checkpoint_case(each.first));
    CHECK(number(testing::run_json("evaluate", evaluation(folder, "stsb", each.second)), "value") ==
          doctest::Approx(100));
  }
}

TEST_CASE("an order of labels that is assumed gets a warning") {
  const CaseFolder folder(checkpoint_case("gelu_python"));
  folder.patch("config.json", R"({"id2label": {"0": "LABEL_0", "1": "LABEL_1", "2": "LABEL_2"}})");
  Words words = evaluation(folder, "mnli", "mnli.tsv");
  testing::check_mentions(testing::run("evaluate", words).err,
                          {"Warning", "entailment, neutral, contradiction", "--labels"});
  words.insert(words.end(), {"--labels", "contradiction,entailment,neutral"});
  CHECK(testing::run("evaluate", words).err.empty());
  CHECK(number(testing::run_json("evaluate", words), "value") == 100);
}

TEST_CASE("the secure run gives the libraries' answer under each pooling and activation, at the predicted cost") {
  for (const char* name : {"cls_token", "weightedmean_tokens", "mean_sqrt_len_tokens", "a list of modes",
                           "modules after the pooling", "gelu_new", "relu"}) {
    INFO(std::string(name));
    const nlohmann::json& description = checkpoint_case(name);
    const CaseFolder folder(description);
    const nlohmann::json& run = description.at("runs").at(0);
    const JsonValue result = testing::run_json(
        "verify",
        {"--checkpoint", folder.path(), "--text", run.at("texts").at(0), "--tokens", description.at("tokens").dump()});
    CHECK(result.at("ok").flag());
    const std::vector<double> output = testing::numbers<double>(result.at("output"));
    REQUIRE(output.size() == run.at("output").size());
    for (std::size_t i = 0; i < output.size(); ++i) CHECK(std::abs(output[i] - run["output"][i].get<double>()) < 0.03);
    for (const char* key : {"bytes_to_server", "bytes_to_client", "flights"})
      CHECK(number(result.at("predicted"), key) == number(result, key));
  }
}

}  // namespace
}  // namespace secdtd
