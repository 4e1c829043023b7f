#include "accuracy/evaluation.hpp"

#include <algorithm>
#include <limits>

#include "base/json_document.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/sentence/steps.hpp"
#include "protocols/crypto/random.hpp"

namespace secdtd {
namespace {

constexpr std::string_view file_format = "secdtd-predictions";
constexpr std::uint64_t any_count = std::numeric_limits<std::uint64_t>::max();
constexpr std::uint64_t most_examples = 1'000'000'000;

constexpr std::array<std::pair<std::string_view, std::uint64_t TokenTally::*>, 5> tally_fields{
    {{"padding_dropped", &TokenTally::padding_dropped},
     {"words_dropped", &TokenTally::words_dropped},
     {"words_kept", &TokenTally::words_kept},
     {"texts_too_long", &TokenTally::texts_too_long},
     {"overflows", &TokenTally::overflows}}};

/// Keys with their values in JSON.
using Fields = std::vector<std::pair<std::string_view, std::string>>;

std::string to_members(const Fields& fields) {
  std::vector<std::string> members;
  for (const auto& field : fields) members.push_back(fmt::format("\"{}\":{}", field.first, field.second));
  return join(members, ",");
}

std::string to_list(const std::vector<double>& values) {
  std::vector<std::string> texts;
  texts.reserve(values.size());
  for (const double value : values) texts.push_back(fmt::format("{}", value));
  return fmt::format("[{}]", join(texts, ","));
}

Fields fields_of(const EvaluationTerms& terms) {
  return {{"task", json_text(terms.task)},
          {"metric", json_text(name_of(terms.metric))},
          {"tokens", std::to_string(terms.tokens)},
          {"fixed_point", terms.fixed_point ? "true" : "false"},
          {"seed", std::to_string(terms.seed)},
          {"framework", json_text(terms.framework)},
          {"network", json_text(terms.network)},
          {"examples", std::to_string(terms.examples)},
          {"fingerprint", json_text(terms.fingerprint)}};
}

Fields fields_of(const Outcome& outcome) {
  return {{"method", json_text(outcome.method)},
          {"drop_layers", json_text(outcome.drop_layers)},
          {"control", outcome.is_control ? "true" : "false"},
          {"speedup", outcome.speedup ? fmt::format("{}", *outcome.speedup) : "null"}};
}

std::vector<double> read_values(const JsonValue& list, Metric metric) {
  std::vector<double> values;
  for (const JsonValue& item : list.items()) {
    values.push_back(is_for_scores(metric) ? item.number(-1e100, 1e100)
                                           : static_cast<double>(item.count(0, most_labels)));
  }
  return values;
}

Outcome read_outcome(const JsonValue& json, const Evaluation& evaluation) {
  Outcome outcome{json.at("method").text(), json.at("drop_layers").text(), json.at("control").flag()};
  if (const auto speedup = json.find("speedup")) outcome.speedup = speedup->number(0, 1e100);
  for (const auto& field : tally_fields)
    outcome.predictions.tally.*field.second = json.at(field.first).count(0, any_count);
  outcome.predictions.values = read_values(json.at("predictions"), evaluation.terms.metric);
  if (outcome.predictions.values.size() != evaluation.labels.size()) {
    json.at("predictions").reject("does not have one value for each label");
  }
  return outcome;
}

struct Part {
  std::string file;
  Evaluation evaluation;
};

void check_same_run(const Part& first, const Part& other) {
  const auto compare = [&](const Fields& expected, const Fields& found) {
    for (std::size_t i = 0; i < expected.size(); ++i) {
      if (expected[i] == found[i]) continue;
      throw InputError("{}: {} is {}, but {} in {}: the shards differ in their checkpoint, data or flags", other.file,
                       found[i].first, printable(found[i].second), printable(expected[i].second), first.file);
    }
  };
  const std::vector<Outcome>& expected = first.evaluation.outcomes;
  const std::vector<Outcome>& found = other.evaluation.outcomes;
  compare(fields_of(first.evaluation.terms), fields_of(other.evaluation.terms));
  compare({{"the number of outcomes", std::to_string(expected.size())}},
          {{"the number of outcomes", std::to_string(found.size())}});
  for (std::size_t i = 0; i < expected.size(); ++i) compare(fields_of(expected[i]), fields_of(found[i]));
}

void append(std::vector<double>& values, const std::vector<double>& more) {
  values.insert(values.end(), more.begin(), more.end());
}

}  // namespace

std::string fingerprint_of(const ModelWeights& weights, std::span<const Example> examples) {
  Block state{};
  const auto absorb = [&](const auto& values) {
    state = derive_key("evaluation", {std::as_bytes(std::span(&state, 1)), std::as_bytes(std::span(values))});
  };
  // Any training changes these, and they take a twelfth of the time that all weights would.
  for (const LayerWeights& layer : weights.layers) absorb(layer.query.weight.values);
  absorb(weights.head.output.weight.values);
  absorb(join(weights.label_names));
  if (weights.shape.pooling != std::vector{Pooling::mean}) absorb(name_of(weights.shape.pooling));
  if (weights.sentence) absorb(weights.sentence->contents());
  for (const Example& example : examples) {
    absorb(fmt::format("{}\t{}\t{}", example.text, example.pair.value_or(""), example.label));
  }
  return fmt::format("{:016x}", state.low);
}

std::string to_json(const Evaluation& evaluation) {
  std::vector<std::string> notes(evaluation.notes.size());
  std::transform(evaluation.notes.begin(), evaluation.notes.end(), notes.begin(), json_text);
  std::vector<std::string> outcomes;
  for (const Outcome& outcome : evaluation.outcomes) {
    Fields fields = fields_of(outcome);
    for (const auto& field : tally_fields) {
      fields.emplace_back(field.first, std::to_string(outcome.predictions.tally.*field.second));
    }
    fields.emplace_back("predictions", to_list(outcome.predictions.values));
    outcomes.push_back(fmt::format("{{{}}}", to_members(fields)));
  }
  return fmt::format(
      "{{\"format\":\"{}\",\"version\":1,\"model\":{},{},\n\"first\":{},\"labels\":{},\n\"notes\":[{}],\n\"outcomes\":["
      "\n{}\n]}}\n",
      file_format, json_text(evaluation.terms.model), to_members(fields_of(evaluation.terms)), evaluation.first,
      to_list(evaluation.labels), join(notes, ","), join(outcomes, ",\n"));
}

Evaluation read_evaluation(const TextFile& file) {
  const JsonValue root = JsonValue::parse(file);
  if (root.text_or("format", "") != file_format) {
    throw InputError("{}: its format is {}, not '{}'; `evaluate --out` writes that", file.name,
                     quote(root.text_or("format", "")), file_format);
  }
  root.expect_format(file_format, 1);
  Evaluation evaluation{{root.at("model").text(), root.at("task").text(),
                         parse_enum<Metric>(root.at("metric").text(), root.at("metric").where(), metric_names),
                         root.at("tokens").count(1, most_tokens), root.at("fixed_point").flag(),
                         root.at("seed").count(0, any_count), root.at("framework").text(), root.at("network").text(),
                         root.at("examples").count(1, most_examples), root.at("fingerprint").text()}};
  evaluation.first = root.at("first").count(0, evaluation.terms.examples);
  evaluation.labels = read_values(root.at("labels"), evaluation.terms.metric);
  if (evaluation.first + evaluation.labels.size() > evaluation.terms.examples) {
    root.at("labels").reject("runs past the last example");
  }
  for (const JsonValue& outcome : root.at("outcomes").items()) {
    evaluation.outcomes.push_back(read_outcome(outcome, evaluation));
  }
  if (evaluation.outcomes.empty()) root.at("outcomes").reject("is empty");
  if (const auto notes = root.find("notes")) {
    for (const JsonValue& note : notes->items()) evaluation.notes.push_back(note.text());
  }
  return evaluation;
}

Evaluation merge_evaluations(std::span<const TextFile> files) {
  require(!files.empty(), "there is a file to merge");
  std::vector<Part> parts;
  for (const TextFile& file : files) {
    parts.push_back({file.name, read_evaluation(file)});
    check_same_run(parts.front(), parts.back());
  }
  const auto place = [](const Part& part) { return std::pair(part.evaluation.first, part.evaluation.labels.size()); };
  std::stable_sort(parts.begin(), parts.end(), [&](const Part& a, const Part& b) { return place(a) < place(b); });

  const Evaluation& first = parts.front().evaluation;
  Evaluation whole{.terms = first.terms, .outcomes = first.outcomes, .notes = first.notes};
  for (Outcome& outcome : whole.outcomes) outcome.predictions = {};
  const auto check_reached = [&](std::size_t index) {
    if (whole.labels.size() >= index) return;
    throw InputError("a shard is missing: no file has examples {} to {} of {}", whole.labels.size() + 1, index,
                     whole.terms.examples);
  };
  for (const Part& part : parts) {
    const Evaluation& shard = part.evaluation;
    check_reached(shard.first);
    if (shard.first < whole.labels.size()) {
      throw InputError("{}: example {} is in another file too", part.file, shard.first + 1);
    }
    append(whole.labels, shard.labels);
    for (std::size_t i = 0; i < whole.outcomes.size(); ++i) {
      append(whole.outcomes[i].predictions.values, shard.outcomes[i].predictions.values);
      whole.outcomes[i].predictions.tally += shard.outcomes[i].predictions.tally;
    }
  }
  check_reached(whole.terms.examples);
  return whole;
}

}  // namespace secdtd
