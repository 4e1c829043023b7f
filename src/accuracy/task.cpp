#include "accuracy/task.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "model/sentence/steps.hpp"

namespace secdtd {
namespace {

std::vector<Task> all_tasks() {
  return {{"cola", Metric::matthews, Texts::one, {"unacceptable", "acceptable"}},
          {"sst2", Metric::accuracy, Texts::one, {"negative", "positive"}},
          {"mrpc", Metric::f1, Texts::pair, {"not_equivalent", "equivalent"}},
          {"stsb", Metric::spearman, Texts::pair, {}},
          {"qqp", Metric::f1, Texts::pair, {"not_duplicate", "duplicate"}},
          {"mnli", Metric::accuracy, Texts::pair, {"entailment", "neutral", "contradiction"}},
          {"qnli", Metric::accuracy, Texts::pair, {"entailment", "not_entailment"}},
          {"rte", Metric::accuracy, Texts::pair, {"entailment", "not_entailment"}},
          {"classification", Metric::accuracy, Texts::either, {}},
          {"regression", Metric::spearman, Texts::either, {}}};
}

std::string plain_name(std::string_view text) {
  std::string name = lower_case(trim(text));
  std::replace_if(
      name.begin(), name.end(), [](char letter) { return letter == ' ' || letter == '-'; }, '_');
  return name;
}

}  // namespace

std::vector<std::string> task_names() {
  std::vector<std::string> names;
  for (const Task& task : all_tasks()) names.push_back(task.name);
  return names;
}

Task find_task(std::string_view name, const std::vector<std::string>& outputs) {
  std::string joined(name);
  std::erase(joined, '-');
  const std::vector<std::string> names = task_names();
  Task task = all_tasks().at(parse_choice(joined, "--task", std::vector<std::string_view>(names.begin(), names.end())));
  if (task.name == "classification") task.classes = outputs;
  return task;
}

std::optional<std::size_t> find_class(const Task& task, std::string_view label) {
  const std::string name = plain_name(label);
  for (std::size_t i = 0; i < task.classes.size(); ++i) {
    if (name == plain_name(task.classes[i])) return i;
  }
  // Where numbers are the names, as for one to five stars, another number is not a position.
  const auto is_number = [](const std::string& text) { return to_number(text).has_value(); };
  const bool named_by_numbers = std::any_of(task.classes.begin(), task.classes.end(), is_number);
  // `transformers` calls an output that nobody named LABEL_0, LABEL_1 and so on.
  const std::optional<double> number =
      to_number(name.starts_with("label_") ? name.substr(6) : std::string(trim(label)));
  for (std::size_t i = 0; number && i < task.classes.size(); ++i) {
    if (number == (named_by_numbers ? to_number(task.classes[i]) : static_cast<double>(i))) return i;
  }
  return std::nullopt;
}

std::optional<std::string> label_order_warning(const ModelWeights& model, const Task& task) {
  const auto is_class_name = [&](const std::string& output) {
    return std::any_of(task.classes.begin(), task.classes.end(),
                       [&](const std::string& name) { return plain_name(name) == plain_name(output); });
  };
  if (task.classes.empty() || std::all_of(model.label_names.begin(), model.label_names.end(), is_class_name))
    return std::nullopt;
  std::vector<std::string> assumed;
  for (const std::string& output : model.label_names)
    assumed.push_back(task.classes.at(find_class(task, output).value()));
  return fmt::format(
      "Warning: {} does not name its outputs ({}), so their order is assumed to be {}; --labels gives another.",
      model.shape.name, printable(join(model.label_names)), join(assumed));
}

Readout::Readout(const ModelWeights& model, const Task& task)
    : compares_embeddings_(model.shape.head == HeadKind::mean_pooling),
      similarity_(model.sentence ? model.sentence->similarity : Similarity::cosine) {
  const std::string& name = model.shape.name;
  const bool scores = is_for_scores(task.metric);
  if (compares_embeddings_) {
    if (scores) return;
    throw InputError("--task {}: {} has no classifier; tools/python/fine_tune.py trains one", task.name, name);
  }
  const std::size_t outputs = model.label_names.size();
  if (scores ? outputs != 1 : outputs < 2 || outputs != task.classes.size()) {
    throw InputError("--task {}: needs {}, and {} has {} output{}", task.name,
                     scores ? "one score" : fmt::format("{} classes", std::max<std::size_t>(2, task.classes.size())),
                     name, outputs, outputs == 1 ? "" : "s");
  }
  for (std::size_t output = 0; output < task.classes.size(); ++output) {
    const std::optional<std::size_t> found = find_class(task, model.label_names[output]);
    if (!found || std::count(class_of_output_.begin(), class_of_output_.end(), *found) > 0) {
      throw InputError("{}: its outputs {} are not the classes of {} ({}); --labels names them in their order", name,
                       quote(join(model.label_names)), task.name, printable(join(task.classes)));
    }
    class_of_output_.push_back(*found);
  }
}

double Readout::predict(std::span<const std::vector<float>> outputs) const {
  require(outputs.size() == (compares_embeddings_ ? 2 : 1), "a prediction has one output, or two embeddings");
  const std::vector<float>& first = outputs.front();
  if (compares_embeddings_) return similarity_of(first, outputs[1], similarity_);
  if (class_of_output_.empty()) return first.front();
  const auto best = static_cast<std::size_t>(std::max_element(first.begin(), first.end()) - first.begin());
  return static_cast<double>(class_of_output_.at(best));
}

}  // namespace secdtd
