#pragma once

#include <string>
#include <vector>

#include "accuracy/comparison.hpp"
#include "accuracy/planner.hpp"

// The planner's two questions, each from a request to an answer. Both throw InputError for a bad request.
namespace secdtd {

struct PlanRequest {
  ScenarioRequest scenario;  ///< its drop gives the scheme and the protocols, and no layers
  PlanSpace space;
};

/// Its plan has the request's scheme and length, and drops nothing yet.
ResolvedScenario resolve_for_search(const PlanRequest& request, ModelShape model);

/// The plans to choose from, and what they were priced for.
struct PlanSearch {
  ResolvedScenario scenario;
  std::vector<Candidate> candidates;  ///< the first has no drop
};

struct BudgetVerdict {
  PlanSearch search;
  std::vector<Candidate> meeting;  ///< those that keep the most tokens come first; may be empty
  Candidate fastest;
  std::vector<std::string> notes;  ///< on the first that meets the budget, or else on the fastest
};

BudgetVerdict plan_for_time(const PlanRequest& request, Seconds budget);

struct LossLimit {
  double most_loss = 1;  ///< in points of the task's metric
  double held_out_share = 0.5;
};

struct AccuracyVerdict {
  PlanSearch search;
  Candidate choice;
  std::size_t searched_examples = 0;
  std::size_t held_out_examples = 0;
  VariantRuns held_out;
  std::vector<Comparison> checks;  ///< for each outcome on the held-out examples
  std::size_t checked = 0;         ///< which of those is the choice's
  bool holds = false;              ///< the held-out loss is within the limit
  bool refuted = false;            ///< its whole interval lies beyond the limit
};

/// The fastest plan within the limit on some of the examples, checked on the others.
AccuracyVerdict plan_for_accuracy(const PlanRequest& request, const LossLimit& limit, const TaskModel& model,
                                  std::span<const Example> examples, const EvaluatorOptions& options);

}  // namespace secdtd
