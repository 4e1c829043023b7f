#include "accuracy/planner.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "base/arithmetic.hpp"

namespace secdtd {
namespace {

std::vector<DropPlan> all_plans(const DropPlan& like, const PlanSpace& space) {
  struct Start {
    std::vector<LayerTokens> layers;
    std::size_t halvings = 0;
  };
  std::vector<Start> starts(1);
  for (std::size_t layer = 0; layer < like.layers.size(); ++layer) {
    std::vector<Start> longer;
    for (const Start& start : starts) {
      const std::size_t in = layer == 0 ? like.tokens() : start.layers.back().kept;
      const std::size_t most = std::min(space.halvings_per_layer, space.halvings - start.halvings);
      for (std::size_t times = 0, kept = in; times <= most && kept >= 2; ++times, kept = ceil_div(kept, 2)) {
        longer.push_back({start.layers, start.halvings + times});
        longer.back().layers.push_back({in, kept});
      }
    }
    if (longer.size() > most_candidate_plans) {
      throw InputError("--max-halvings: {} in {} layers make more than {} plans; allow fewer", space.halvings,
                       like.layers.size(), most_candidate_plans);
    }
    starts = std::move(longer);
  }
  std::vector<DropPlan> plans;
  plans.reserve(starts.size());
  for (Start& start : starts)
    plans.push_back({start.halvings > 0 ? like.scheme : DropScheme::none, std::move(start.layers)});
  return plans;
}

std::size_t tokens_in_all_layers(const DropPlan& plan) {
  std::size_t sum = 0;
  for (const LayerTokens& layer : plan.layers) sum += layer.kept;
  return sum;
}

}  // namespace

Candidate price_plan(Predictor& predictor, DropPlan plan, const DropChoice& drop, const sim::Network& network) {
  DropChoice choice = drop;
  choice.plan = plan;
  const Forecast forecast = make_forecast(predictor, choice, network);
  return {std::move(plan), forecast.seconds(), forecast.speedup(), 0, forecast.token_times(), forecast.time()};
}

std::vector<Candidate> price_plans(Predictor& predictor, const DropChoice& drop, const sim::Network& network,
                                   const PlanSpace& space) {
  require(drop.plan.tokens() >= 2, "a text has two tokens or more");
  std::vector<Candidate> candidates;
  for (DropPlan& plan : all_plans(drop.plan, space))
    candidates.push_back(price_plan(predictor, std::move(plan), drop, network));
  return candidates;
}

std::vector<Candidate> pareto_front(std::vector<Candidate> candidates) {
  std::stable_sort(candidates.begin(), candidates.end(), [](const Candidate& a, const Candidate& b) {
    return std::pair(a.speedup, a.value) > std::pair(b.speedup, b.value);
  });
  std::vector<Candidate> front;
  for (Candidate& candidate : candidates) {
    if (front.empty() || candidate.value > front.back().value) front.push_back(std::move(candidate));
  }
  std::reverse(front.begin(), front.end());
  return front;
}

Candidate fastest_within(const std::vector<Candidate>& candidates, double most_loss) {
  // One example in a hundred must count as a loss of exactly one point.
  const double least_value = candidates.front().value - most_loss - 1e-9;
  const std::vector<Candidate> front = pareto_front(candidates);
  return *std::find_if(front.rbegin(), front.rend(), [&](const Candidate& each) { return each.value >= least_value; });
}

std::vector<Candidate> within_budget(std::vector<Candidate> candidates, Seconds budget) {
  std::erase_if(candidates, [&](const Candidate& candidate) { return candidate.seconds > budget; });
  std::stable_sort(candidates.begin(), candidates.end(), [](const Candidate& a, const Candidate& b) {
    return std::pair(tokens_in_all_layers(a.plan), a.speedup) > std::pair(tokens_in_all_layers(b.plan), b.speedup);
  });
  return candidates;
}

std::vector<bool> draw_held_out(std::size_t count, double share, std::uint64_t seed) {
  require(count >= 2, "there are examples for both parts");
  const auto rounded = static_cast<std::size_t>(std::llround(share * static_cast<double>(count)));
  std::size_t wanted = std::clamp<std::size_t>(rounded, 1, count - 1);
  std::mt19937_64 random(seed);
  std::vector<bool> held_out(count);
  for (std::size_t i = 0; i < count; ++i) {
    held_out[i] = random() % (count - i) < wanted;
    wanted -= held_out[i] ? 1 : 0;
  }
  return held_out;
}

ExampleSplit split_examples(std::span<const Example> examples, double held_out_share, std::uint64_t seed) {
  const std::vector<bool> held_out = draw_held_out(examples.size(), held_out_share, seed);
  ExampleSplit split;
  for (std::size_t i = 0; i < examples.size(); ++i)
    (held_out[i] ? split.held_out : split.search).push_back(examples[i]);
  return split;
}

void measure_plans(std::vector<Candidate>& candidates, const Variant& method, const TaskModel& model,
                   std::span<const Example> examples, const EvaluatorOptions& options) {
  std::vector<Variant> variants(candidates.size(), method);
  for (std::size_t i = 0; i < variants.size(); ++i) variants[i].plan = candidates[i].plan;
  const std::vector<Predictions> predictions = predict_all(model, examples, variants, options);
  const std::vector<double> labels = labels_of(examples);
  for (std::size_t i = 0; i < variants.size(); ++i) {
    candidates[i].value = measure(model.task.metric, labels, predictions[i].values);
  }
}

}  // namespace secdtd
