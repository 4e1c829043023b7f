#pragma once

#include <functional>
#include <span>
#include <vector>

#include "accuracy/data_set.hpp"
#include "accuracy/variant.hpp"

namespace secdtd {

/// Sums over all the texts that were run. "Words" are all real tokens: word pieces and markers.
struct TokenTally {
  std::uint64_t padding_dropped = 0;
  std::uint64_t words_dropped = 0;
  std::uint64_t words_kept = 0;
  std::uint64_t texts_too_long = 0;  ///< for the padded length, to which they were cut before any drop
  std::uint64_t overflows = 0;       ///< of fixed-point rings

  TokenTally& operator+=(const TokenTally& other);
  bool operator==(const TokenTally&) const = default;
};

struct Predictions {
  std::vector<double> values;  ///< for each example
  TokenTally tally;
};

struct EvaluatorOptions {
  std::size_t threads = 1;
  std::uint64_t seed = 1;
  bool fixed_point = false;  ///< for the variants that have a protocol
  /// Hears how many examples are done, and of how many. Never called from two threads at once.
  std::function<void(std::size_t, std::size_t)> on_progress;
};

/// A checkpoint, set to a task.
struct TaskModel {
  ModelWeights weights;
  Tokenizer tokenizer;
  Task task;
};

/// The predictions of each variant. All plans have one length. The results do not depend on the number of threads.
std::vector<Predictions> predict_all(const TaskModel& model, std::span<const Example> examples,
                                     std::span<const Variant> variants, const EvaluatorOptions& options);

std::vector<double> labels_of(std::span<const Example> examples);

/// The length to which `truncate` cuts: the plan's last, as far as the markers allow.
std::size_t truncated_length(const DropPlan& plan, std::size_t markers);

}  // namespace secdtd
