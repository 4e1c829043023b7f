#include "accuracy/plan_verdict.hpp"

#include <utility>

namespace secdtd {
namespace {

constexpr std::size_t fewest_examples = 4;

PlanSearch search_plans(const PlanRequest& request, ModelShape model) {
  ResolvedScenario scenario = resolve_for_search(request, std::move(model));
  Predictor predictor(scenario.system);
  std::vector<Candidate> candidates = price_plans(predictor, scenario.drop, scenario.network, request.space);
  return {std::move(scenario), std::move(candidates)};
}

}  // namespace

ResolvedScenario resolve_for_search(const PlanRequest& request, ModelShape model) {
  const DropRequest& drop = request.scenario.drop;
  if (drop.scheme == DropScheme::none || drop.scheme == DropScheme::cipherprune)
    throw InputError("--drop: {} has no counts to plan; secdtd, we and post-softmax have", name_of(drop.scheme));
  // The scheme's published plan need not fit this model and length.
  ScenarioRequest undropped = request.scenario;
  undropped.drop = {};
  ResolvedScenario scenario = resolve(undropped, std::move(model));
  if (scenario.drop.plan.tokens() < 2) throw InputError("--tokens: one token leaves nothing to plan");
  const DropPlan plan{drop.scheme, scenario.drop.plan.layers};
  scenario.drop = resolve_drop_settings(drop);
  scenario.drop.plan = plan;
  return scenario;
}

BudgetVerdict plan_for_time(const PlanRequest& request, Seconds budget) {
  BudgetVerdict verdict{search_plans(request, resolve_model(request.scenario.model))};
  const ResolvedScenario& scenario = verdict.search.scenario;
  verdict.meeting = within_budget(verdict.search.candidates, budget);
  verdict.fastest = pareto_front(verdict.search.candidates).back();
  Predictor predictor(scenario.system);
  const auto schedule_of = [&](const DropPlan& plan) { return make_schedule(plan, scenario.drop.settings); };
  const DropPlan& first = (verdict.meeting.empty() ? verdict.fastest : verdict.meeting.front()).plan;
  verdict.notes = provenance_of(predictor, first, schedule_of(first), scenario.network).assessment.notes;
  // Where the first has no drop, the second is the one whose notes are on dropping.
  if (!first.drops() && verdict.meeting.size() > 1) {
    const DropPlan& second = verdict.meeting[1].plan;
    merge_notes(verdict.notes, predictor.assess(second, schedule_of(second)).notes);
  }
  return verdict;
}

AccuracyVerdict plan_for_accuracy(const PlanRequest& request, const LossLimit& limit, const TaskModel& model,
                                  std::span<const Example> examples, const EvaluatorOptions& options) {
  if (examples.size() < fewest_examples) {
    throw InputError("--data: {} examples are too few to search on and check; it takes {}", examples.size(),
                     fewest_examples);
  }
  const ExampleSplit split = split_examples(examples, limit.held_out_share, options.seed);
  AccuracyVerdict verdict{.search = search_plans(request, model.weights.shape),
                          .searched_examples = split.search.size(),
                          .held_out_examples = split.held_out.size()};
  const DropChoice& drop = verdict.search.scenario.drop;
  Variant variant{drop.plan, method_of(drop.settings.scoring), drop.settings.mcn};
  measure_plans(verdict.search.candidates, variant, model, split.search, options);
  verdict.choice = fastest_within(verdict.search.candidates, limit.most_loss);

  variant.plan = verdict.choice.plan;
  verdict.held_out = run_variants(request.scenario, model, split.held_out, {variant}, true, options);
  verdict.checks =
      compare_outcomes(verdict.held_out.outcomes, model.task.metric, labels_of(split.held_out), options.seed);
  verdict.checked = variant.plan.drops() ? 1 : 0;
  const Comparison& check = verdict.checks[verdict.checked];
  verdict.holds = -check.difference <= limit.most_loss + 1e-9;
  // The fastest plan within a limit lies close to it, so chance alone often carries a fresh sample across.
  verdict.refuted = !verdict.holds && -check.interval.high > limit.most_loss;
  return verdict;
}

}  // namespace secdtd
