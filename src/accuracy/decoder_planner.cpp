#include "accuracy/decoder_planner.hpp"

#include "base/arithmetic.hpp"

namespace secdtd {
namespace {

constexpr std::size_t fewest_windows = 4;

/// The layers, from 1, that may still be the earliest to keep so many tokens within the limit.
struct Bisection {
  std::size_t kept;
  std::size_t first;
  std::size_t end;

  [[nodiscard]] std::size_t middle() const { return (first + end) / 2; }
};

std::vector<Bisection> start_bisections(std::size_t tokens, std::size_t layers, std::size_t halvings,
                                        const CausalSettings& settings) {
  std::vector<Bisection> all;
  for (std::size_t kept = tokens; all.size() < halvings && kept > 1;) {
    kept = ceil_div(kept, 2);
    if (!has_room_for_ends(settings, kept)) break;
    all.push_back({kept, 1, layers + 1});
  }
  if (all.empty()) {
    throw InputError(
        "--tokens: half of {} leaves no room for the first and the last tokens, which always stay; see "
        "--keep-first and --keep-last",
        tokens);
  }
  return all;
}

}  // namespace

PerplexityVerdict plan_for_perplexity(const PlanRequest& request, const LossLimit& limit,
                                      const CausalSettings& settings, const DecoderWeights& model,
                                      std::span<const Window> windows, const EvaluatorOptions& options) {
  if (windows.size() < fewest_windows) {
    throw InputError("--data: {} windows are too few to search on and check; it takes {}", windows.size(),
                     fewest_windows);
  }
  std::vector<Window> searched;
  std::vector<Window> held_out;
  const std::vector<bool> is_held_out = draw_held_out(windows.size(), limit.held_out_share, options.seed);
  for (std::size_t i = 0; i < windows.size(); ++i) (is_held_out[i] ? held_out : searched).push_back(windows[i]);

  PerplexityVerdict verdict{.search = {resolve_for_search(request, model.shape)},
                            .searched_windows = searched.size(),
                            .held_out_windows = held_out.size()};
  const ResolvedScenario& scenario = verdict.search.scenario;
  const std::size_t tokens = scenario.drop.plan.tokens();
  const std::size_t layers = model.shape.layers;
  Predictor predictor(scenario.system);
  std::vector<Bisection> open = start_bisections(tokens, layers, request.space.halvings, settings);
  WindowScores baseline;
  while (!open.empty()) {
    std::vector<DecoderVariant> variants;
    for (const Bisection& each : open) {
      const std::string drop = fmt::format("{}:{}", each.middle(), each.kept);
      variants.push_back({make_drop_plan(scenario.drop.plan.scheme, drop, tokens, layers), settings});
    }
    if (baseline.empty()) variants.push_back({plan_without_drop(tokens, layers)});
    const std::vector<WindowScores> scores = score_continuations(model, searched, variants, options);
    if (baseline.empty()) {
      baseline = scores.back();
      verdict.baseline = compare_perplexity(baseline, baseline, options.seed).perplexity;
      verdict.search.candidates.push_back(price_plan(predictor, variants.back().plan, scenario.drop, scenario.network));
    }
    for (std::size_t i = 0; i < open.size(); ++i) {
      const double increase = compare_perplexity(baseline, scores[i], options.seed).increase;
      Candidate candidate = price_plan(predictor, variants[i].plan, scenario.drop, scenario.network);
      candidate.value = -increase;
      verdict.search.candidates.push_back(std::move(candidate));
      if (increase <= limit.most_loss) {
        open[i].end = open[i].middle();
      } else {
        open[i].first = open[i].middle() + 1;
      }
    }
    std::erase_if(open, [](const Bisection& each) { return each.first == each.end; });
  }
  verdict.choice = fastest_within(verdict.search.candidates, limit.most_loss);

  verdict.held_out =
      run_decoder_variants(request.scenario, model, held_out, {{verdict.choice.plan, settings}}, true, options);
  verdict.checked = verdict.choice.plan.drops() ? 1 : 0;
  const PerplexityChange& check = verdict.held_out.outcomes[verdict.checked].change;
  verdict.holds = check.increase <= limit.most_loss;
  verdict.refuted = !verdict.holds && check.interval && check.interval->low > limit.most_loss;
  return verdict;
}

}  // namespace secdtd
