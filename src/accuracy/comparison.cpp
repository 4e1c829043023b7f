#include "accuracy/comparison.hpp"

#include <algorithm>
#include <optional>
#include <utility>

namespace secdtd {
namespace {

/// The scheme's protocols with the variant's scoring and plan.
DropChoice drop_choice_of(DropRequest protocols, const Variant& variant) {
  protocols.scheme = variant.plan.scheme;
  protocols.score = variant.scoring();
  DropChoice drop = resolve_drop_settings(protocols);
  drop.plan = variant.plan;
  drop.settings.mcn = variant.mcn;
  return drop;
}

std::optional<double> speedup_of(Predictor& predictor, const sim::Network& network, const DropRequest& protocols,
                                 const Variant& variant, std::size_t markers) {
  const DropPlan& plan = variant.plan;
  if (!plan.drops()) return 1;
  if (variant.scoring()) return predictor.predict(drop_choice_of(protocols, variant), network).speedup();
  if (variant.method != Method::truncate) return std::nullopt;
  const DropSchedule none(plan.layers.size());
  return predictor.predict(plan.tokens(), none, network).seconds() /
         predictor.predict(truncated_length(plan, markers), none, network).seconds();
}

}  // namespace

VariantRuns run_variants(const ScenarioRequest& pricing, const TaskModel& model, std::span<const Example> examples,
                         const std::vector<Variant>& variants, bool with_controls, const EvaluatorOptions& options) {
  const DropPlan& any_plan = variants.front().plan;
  std::vector<Variant> all{{plan_without_drop(any_plan.tokens(), any_plan.layers.size())}};
  const auto add = [&](const Variant& variant) {
    const auto is_same = [&](const Variant& other) {
      return other.plan.layers == variant.plan.layers && other.name() == variant.name();
    };
    if (std::none_of(all.begin(), all.end(), is_same)) all.push_back(variant);
  };
  for (const Variant& variant : variants) add(variant);
  for (std::size_t i = 0; i < variants.size() && with_controls; ++i) {
    add({variants[i].plan, Method::random});
    add({variants[i].plan, Method::truncate});
  }

  // Pricing comes first, so that a bad flag does not wait for the examples.
  Predictor predictor(resolve_system(pricing.system, model.weights.shape));
  const sim::Network network = resolve_network(pricing.network, predictor.system().machine);
  const bool is_pair = model.task.texts == Texts::pair && model.weights.shape.head != HeadKind::mean_pooling;
  VariantRuns runs;
  for (const Variant& variant : all) {
    runs.outcomes.push_back({variant.name(), variant.plan.to_text(), is_control(variant.method),
                             speedup_of(predictor, network, pricing.drop, variant, model.tokenizer.markers(is_pair))});
    merge_notes(runs.notes, predictor.assess(variant.plan).notes);
  }
  std::vector<Predictions> predictions = predict_all(model, examples, all, options);
  for (std::size_t i = 0; i < all.size(); ++i) runs.outcomes[i].predictions = std::move(predictions[i]);
  return runs;
}

std::vector<Comparison> compare_outcomes(const std::vector<Outcome>& outcomes, Metric metric,
                                         std::span<const double> labels, std::uint64_t seed) {
  const std::vector<double>& baseline = outcomes.front().predictions.values;
  const double baseline_value = measure(metric, labels, baseline);
  std::vector<Comparison> comparisons;
  for (const Outcome& outcome : outcomes) {
    const std::vector<double>& values = outcome.predictions.values;
    const double value = measure(metric, labels, values);
    comparisons.push_back({value, value - baseline_value, difference_interval(metric, labels, baseline, values, seed),
                           agreement(metric, baseline, values)});
  }
  return comparisons;
}

}  // namespace secdtd
