#pragma once

#include "accuracy/evaluation.hpp"
#include "accuracy_flags.hpp"

// Runs variants with their controls, and prints them, for `evaluate`, `merge` and `plan`.
namespace secdtd::cli {

/// The undropped model, then `variants`, then both controls for each of their plans.
std::vector<Outcome> run_with_controls(const Arguments& arguments, const TaskModel& model,
                                       std::span<const Example> examples, const std::vector<Variant>& variants,
                                       const EvaluatorOptions& options);

/// An outcome against the undropped one.
struct Comparison {
  double value;
  double difference;
  Interval interval;
  double agreement;
};

/// For each outcome.
std::vector<Comparison> compare_outcomes(const std::vector<Outcome>& outcomes, Metric metric,
                                         std::span<const double> labels, std::uint64_t seed);
Table outcome_table(const std::vector<Outcome>& outcomes, const std::vector<Comparison>& comparisons);

void print_evaluation(const Console& console, Format format, const Evaluation& evaluation);

inline Decimal points(double value) { return {value, 2, ""}; }

}  // namespace secdtd::cli
