#pragma once

#include "accuracy/evaluator.hpp"
#include "command.hpp"
#include "progress.hpp"
#include "scenario/request.hpp"

// What the commands that run a checkpoint over texts share.
namespace secdtd::cli {

Flag checkpoint_flag();
/// Refuses a length that the model has no positions for.
void check_length(std::size_t tokens, const ModelWeights& weights);

/// The task, the file and its columns.
Flags data_flags();
/// `notes` gets a warning for each row that is left out.
std::vector<Example> read_data(const Arguments& arguments, const Task& task, std::vector<std::string>* notes = nullptr);

/// The checkpoint, the data, and how to score them.
Flags task_flags();
struct TaskData {
  TaskModel model;
  std::vector<Example> examples;
};
TaskData read_task(const Arguments& arguments);
EvaluatorOptions read_evaluator_options(const Arguments& arguments, Progress& progress, const std::string& activity);

/// The scheme, its scoring and MCN's settings. `with_lists` says in the help that they may be lists.
Flags variant_flags(bool with_lists);
Variant read_variant(const FlagValues& arguments, std::size_t tokens, std::size_t layers);

/// The framework, the network and the protocols that speed-ups are predicted for.
Flags pricing_flags();
/// Leaves out the flags of `variant_flags`, which each variant has for itself.
ScenarioRequest read_pricing(const FlagValues& arguments);

}  // namespace secdtd::cli
