#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "accuracy/metrics.hpp"
#include "model/weights.hpp"

namespace secdtd {

enum class Texts : std::uint8_t { one, pair, either };

struct Task {
  std::string name;
  Metric metric;
  Texts texts;
  std::vector<std::string> classes;  ///< in the order of GLUE's numbers; none if the label is a score
};

/// GLUE's eight, and `classification` and `regression` for users' own data.
std::vector<std::string> task_names();

/// "SST-2" is "sst2". The classes of `classification` are `outputs`, the names of the model's. Throws InputError.
Task find_task(std::string_view name, const std::vector<std::string>& outputs);

/// The class that has this name or number. Letter case does not matter, nor spaces or hyphens for underscores.
std::optional<std::size_t> find_class(const Task& task, std::string_view label);

/// Nothing unless outputs such as LABEL_0 are matched to the classes by their numbers. `Readout` must accept the model.
std::optional<std::string> label_order_warning(const ModelWeights& model, const Task& task);

enum class Similarity : std::uint8_t;

/// How a model's outputs become a class or a score.
class Readout {
 public:
  /// Throws InputError if the model cannot do the task.
  Readout(const ModelWeights& model, const Task& task);

  /// Without a head, each text of a pair is embedded alone, and the prediction is their similarity.
  [[nodiscard]] bool compares_embeddings() const { return compares_embeddings_; }

  /// From one output, or from two embeddings.
  [[nodiscard]] double predict(std::span<const std::vector<float>> outputs) const;

 private:
  bool compares_embeddings_;
  Similarity similarity_;
  std::vector<std::size_t> class_of_output_;
};

}  // namespace secdtd
