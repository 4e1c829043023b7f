#include "accuracy_flags.hpp"

#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/checkpoint.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

void rename_outputs(ModelWeights& weights, const std::string& labels) {
  const std::vector<std::string_view> names = split(labels, ',');
  if (names.size() != weights.label_names.size()) {
    throw InputError("--labels: {} has {} names for the {} outputs of {}", quote(labels), names.size(),
                     weights.label_names.size(), weights.shape.name);
  }
  weights.label_names.assign(names.begin(), names.end());
}

Metric read_metric(const Arguments& arguments, const Task& task) {
  const auto metric = parse_enum<Metric>(arguments.text("--metric"), "--metric", metric_names);
  if (is_for_scores(metric) != is_for_scores(task.metric) || (metric == Metric::f1 && task.classes.size() != 2)) {
    throw InputError("--metric: {} does not fit {}, whose labels are {}", name_of(metric), task.name,
                     task.classes.empty() ? "scores" : fmt::format("{} classes", task.classes.size()));
  }
  return metric;
}

}  // namespace

Flag checkpoint_flag() {
  return {"--checkpoint", "DIR",
          "a Hugging Face folder of a model and its tokenizer, or its hub name if it is in the local cache"};
}

void check_length(std::size_t tokens, const ModelWeights& weights) {
  const std::size_t positions = weights.embeddings.positions.rows;
  if (tokens <= positions) return;
  throw InputError("--tokens: {} is more than the {} positions of {}", tokens, positions, weights.shape.name);
}

Flags data_flags() {
  return {{"--task", "NAME", join(task_names())},
          {"--data", "FILE", "labelled examples in TSV, CSV or JSON Lines; plain text for a decoder"},
          {"--text-column", "NAME", "where GLUE's names and the usual ones do not find it"},
          {"--pair-column", "NAME", "likewise, for the second text"},
          {"--label-column", "NAME", "likewise, for the label"}};
}

std::vector<Example> read_data(const Arguments& arguments, const Task& task, std::vector<std::string>* notes) {
  return read_examples(read_text_file(arguments.text("--data"), largest_data_file), task,
                       {arguments.text_or_empty("--text-column"), arguments.text_or_empty("--pair-column"),
                        arguments.text_or_empty("--label-column")},
                       notes);
}

Flags task_flags() {
  return Flags{checkpoint_flag()} + data_flags() +
         Flags{{"--labels", "LIST", "names the model's outputs in their order, in place of its config"},
               {"--metric", "NAME", "accuracy, f1, matthews, pearson or spearman; the task has the default"},
               {"--limit", "N", "takes only the first so many examples; for a decoder, so many windows, spread evenly"},
               jobs_flag(),
               tokens_flag("128")};
}

TaskData read_task(const Arguments& arguments) {
  const std::string folder = arguments.text("--checkpoint");
  ModelWeights weights = load_checkpoint(folder);
  check_length(read_tokens(arguments), weights);
  if (arguments.has("--labels")) rename_outputs(weights, arguments.text("--labels"));
  Task task = find_task(arguments.text("--task"), weights.label_names);
  if (Readout(weights, task).compares_embeddings()) task.texts = Texts::pair;
  if (const auto warning = label_order_warning(weights, task); warning && !arguments.has("--labels"))
    weights.shape.notes.push_back(*warning);
  if (arguments.has("--metric")) task.metric = read_metric(arguments, task);
  std::vector<Example> examples = read_data(arguments, task, &weights.shape.notes);
  if (arguments.has("--limit"))
    examples.resize(std::min(examples.size(), arguments.count("--limit", 1, 1'000'000'000)));
  return {{std::move(weights), Tokenizer::load(folder), std::move(task)}, std::move(examples)};
}

EvaluatorOptions read_evaluator_options(const Arguments& arguments, Progress& progress, const std::string& activity) {
  return {.threads = read_jobs(arguments),
          .seed = arguments.seed().value_or(1),
          .fixed_point = arguments.has("--fixed-point"),
          .on_progress = [&progress, activity](std::size_t done, std::size_t total) {
            progress.show(activity, done, total);
          }};
}

Flags variant_flags(bool with_lists) {
  const std::string methods = join(std::vector<std::string>(method_names.begin(), method_names.end()));
  Flags flags =
      Flags{{"--score", "METHOD", methods + "; for a decoder causal, random, recent. Replaces the scheme's scoring"}} +
      mcn_flags();
  for (Flag& flag : flags) flag.help += with_lists ? "; may be a list" : "";
  return Flags{{"--drop", "SCHEME", join(std::vector<std::string>(drop_scheme_names.begin(), drop_scheme_names.end())),
                "none"},
               {"--drop-layers", "PLAN",
                fmt::format("1,3 halves at each layer and 1:56,2:48 gives counts{}",
                            with_lists ? "; slashes part several plans" : "")}} +
         flags + Flags{{"--above-mean", "", "keeps the words that score at least the mean, in place of a count"}};
}

Variant read_variant(const FlagValues& arguments, std::size_t tokens, std::size_t layers) {
  const DropChoice drop = read_drop(arguments.without("--score"), tokens, layers);
  if (drop.plan.scheme == DropScheme::none) {
    arguments.forbid({"--score", "--mcn-exponent", "--mcn-epsilon", "--above-mean"}, "without a --drop scheme");
  }
  Variant variant{drop.plan, method_of(drop.settings.scoring), drop.settings.mcn};
  if (arguments.has("--score")) variant.method = parse_enum<Method>(arguments.text("--score"), "--score", method_names);
  variant.above_mean = arguments.has("--above-mean") && variant.plan.drops() && variant.method != Method::truncate;
  return variant;
}

Flags pricing_flags() {
  Flags flags =
      network_flags("wan") + link_flags() + selection_flags("--select") + Flags{compact_flag()} + system_flags();
  for (Flag& flag : flags) {
    if (flag.name == "--framework") flag.help += "; native for a decoder's --checkpoint";
    if (flag.name == "--seed") flag.help = "for the random control, the intervals and held-out examples [1]";
  }
  return flags;
}

ScenarioRequest read_pricing(const FlagValues& arguments) {
  return parse_scenario(
      arguments.without("--drop-layers").without("--score").without("--mcn-exponent").without("--mcn-epsilon"));
}

}  // namespace secdtd::cli
