#pragma once

#include <optional>
#include <vector>

#include "accuracy/evaluator.hpp"
#include "scenario/resolve.hpp"

namespace secdtd {

inline constexpr std::size_t most_candidate_plans = 20'000;

struct PlanSpace {
  std::size_t halvings = 4;  ///< at most, in all
  std::size_t halvings_per_layer = 1;
};

struct Candidate {
  DropPlan plan;
  Seconds seconds{};
  double speedup = 1;
  double value = 0;  ///< of the metric, once measured
  std::optional<TokenTimes> token_times;
  BoundedTime time;  ///< `seconds` with its error bar
};

/// `drop` gives the settings.
Candidate price_plan(Predictor& predictor, DropPlan plan, const DropChoice& drop, const sim::Network& network);

/// Every plan of the space that leaves two tokens or more, with its cost. The first has no drop. `drop` gives the
/// settings, and by its plan the scheme and the length. Throws InputError if there are too many.
std::vector<Candidate> price_plans(Predictor& predictor, const DropChoice& drop, const sim::Network& network,
                                   const PlanSpace& space);

/// Those that no other beats in both speed and value, from the slowest to the fastest.
std::vector<Candidate> pareto_front(std::vector<Candidate> candidates);

/// The fastest that loses at most `most_loss` points against the first candidate.
Candidate fastest_within(const std::vector<Candidate>& candidates, double most_loss);

/// Those that take at most `budget`, starting with the one that leaves the layers the most tokens.
std::vector<Candidate> within_budget(std::vector<Candidate> candidates, Seconds budget);

struct ExampleSplit {
  std::vector<Example> search;
  std::vector<Example> held_out;
};

/// At random, since files are often sorted by source or label. Neither part is empty.
std::vector<bool> draw_held_out(std::size_t count, double share, std::uint64_t seed);
ExampleSplit split_examples(std::span<const Example> examples, double held_out_share, std::uint64_t seed);

/// Fills in each candidate's value under the method of `method`. Plans share the layers that they have in common.
void measure_plans(std::vector<Candidate>& candidates, const Variant& method, const TaskModel& model,
                   std::span<const Example> examples, const EvaluatorOptions& options);

}  // namespace secdtd
