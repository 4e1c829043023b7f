#include "accuracy/continuation.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "base/parallel.hpp"
#include "model/decoder/generation.hpp"

namespace secdtd {
namespace {

/// A row of logits has the size of the vocabulary, so only some are held at a time.
constexpr std::size_t logit_rows = 64;

/// A window between two layers. The continuation's last token is only predicted, so it has no row.
struct WindowState {
  TokenStream prompt;
  TokenStream following;

  void advance(const DecoderWeights& model, std::size_t index, const CausalDrop& drop) {
    LayerCache cache;
    run_decoder_layer(model, index, prompt, cache, drop);
    if (!following.positions.empty()) run_decoder_layer(model, index, following, cache);
  }
};

ContinuationScore score_of(const DecoderWeights& model, WindowState state, const TokenIds& truth) {
  // The prompt's last row predicts the first token, and shares its product with the others.
  TokenStream& all = state.prompt;
  const std::size_t first = all.rows.rows - 1;
  const TokenStream& more = state.following;
  all.rows.values.insert(all.rows.values.end(), more.rows.values.begin(), more.rows.values.end());
  all.positions.insert(all.positions.end(), more.positions.begin(), more.positions.end());
  all.rows.rows = all.positions.size();

  ContinuationScore score;
  while (score.best.size() < truth.size()) {
    const std::size_t done = score.best.size();
    const Matrix logits = next_token_logits(model, all, first + done, std::min(logit_rows, truth.size() - done));
    for (std::size_t row = 0; row < logits.rows; ++row) {
      const std::span<const float> own = std::span(logits.values).subspan(row * logits.columns, logits.columns);
      score.loss -= log_probability(own, truth[done + row]) / static_cast<double>(truth.size());
      score.best.push_back(best_token(own));
    }
  }
  return score;
}

std::size_t layers_before_drop(const DropPlan& plan) {
  const auto first = std::find_if(plan.layers.begin(), plan.layers.end(), [](auto layer) { return layer.drops(); });
  return static_cast<std::size_t>(first - plan.layers.begin());
}

std::vector<ContinuationScore> score_window(const DecoderWeights& model, const Window& window,
                                            std::span<const DecoderVariant> variants, std::uint64_t seed) {
  WindowState shared{embed_tokens(model, window.prompt, 0)};
  const std::span<const std::int32_t> continuation = window.continuation;
  // No row is made for the last token, but its id must be the model's too.
  embed_tokens(model, continuation.last(1), 0);
  shared.following = embed_tokens(model, continuation.first(continuation.size() - 1), window.prompt.size());

  std::vector<std::size_t> order(variants.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return layers_before_drop(variants[i].plan); });
  std::vector<ContinuationScore> scores(variants.size());
  std::size_t shared_layers = 0;
  for (const std::size_t i : order) {
    const DropPlan& plan = variants[i].plan;
    require(plan.tokens() == window.prompt.size(), "the plan is for the prompt's length");
    while (shared_layers < layers_before_drop(plan)) shared.advance(model, shared_layers++, {});
    CausalSettings settings = variants[i].settings;
    settings.seed = seed * 0x9e3779b97f4a7c15 + window.index;
    WindowState own = shared;
    for (std::size_t index = shared_layers; index < plan.layers.size(); ++index)
      own.advance(model, index, {plan.layers[index].kept, settings});
    scores[i] = score_of(model, std::move(own), window.continuation);
  }
  return scores;
}

double mean_of(std::span<const double> values) {
  return std::accumulate(values.begin(), values.end(), 0.0) / static_cast<double>(values.size());
}

double increase_for(double extra_loss) { return 100 * std::expm1(extra_loss); }

}  // namespace

std::vector<Window> cut_windows(const BytePairTokenizer& tokenizer, const TextFile& file, WindowSize size,
                                std::size_t most) {
  const TokenIds& opening = tokenizer.opening();
  if (size.prompt <= opening.size())
    throw InputError("--tokens: {} leaves no room after the tokenizer's opening marker", size.prompt);
  const TokenIds ids = tokenizer.ids_of(file.text);
  const std::size_t own = size.prompt - opening.size();
  const std::size_t length = own + size.continuation;
  const std::size_t all = ids.size() / length;
  if (all == 0) {
    throw InputError("{}: has {} tokens, and one window of --tokens and --continuation takes {}", file.name, ids.size(),
                     length);
  }
  std::vector<Window> windows(std::min(all, most));
  for (std::size_t i = 0; i < windows.size(); ++i) {
    const std::size_t index = i * all / windows.size();
    const auto at = [&](std::size_t offset) {
      return ids.begin() + static_cast<std::ptrdiff_t>(index * length + offset);
    };
    windows[i] = {index, opening, {at(own), at(length)}};
    windows[i].prompt.insert(windows[i].prompt.end(), at(0), at(own));
  }
  return windows;
}

std::vector<WindowScores> score_continuations(const DecoderWeights& model, std::span<const Window> windows,
                                              std::span<const DecoderVariant> variants,
                                              const EvaluatorOptions& options) {
  require(!windows.empty(), "there is a window to score");
  for (const DecoderVariant& variant : variants)
    check_generation(model.shape, variant.plan, variant.settings, windows.front().continuation.size() - 1);
  std::vector<WindowScores> all(variants.size(), WindowScores(windows.size()));
  const auto run_window = [&](std::size_t window) {
    std::vector<ContinuationScore> scores = score_window(model, windows[window], variants, options.seed);
    for (std::size_t i = 0; i < all.size(); ++i) all[i][window] = std::move(scores[i]);
    return std::string();
  };
  std::size_t done = 0;
  const auto count = [&](const std::string&) {
    if (options.on_progress) options.on_progress(++done, windows.size());
  };
  run_in_order(
      windows.size(), options.threads, [&] { return run_window; }, count);
  return all;
}

PerplexityChange compare_perplexity(const WindowScores& baseline, const WindowScores& scores, std::uint64_t seed) {
  std::vector<double> losses;
  std::vector<double> extra_losses;
  std::vector<double> agreeing;
  std::vector<double> first_agreeing;
  for (std::size_t window = 0; window < scores.size(); ++window) {
    const ContinuationScore& before = baseline.at(window);
    const ContinuationScore& after = scores[window];
    losses.push_back(after.loss);
    extra_losses.push_back(after.loss - before.loss);
    for (std::size_t i = 0; i < after.best.size(); ++i)
      agreeing.push_back(after.best[i] == before.best.at(i) ? 100 : 0);
    first_agreeing.push_back(after.best.front() == before.best.front() ? 100 : 0);
  }
  PerplexityChange change{std::exp(mean_of(losses)), increase_for(mean_of(extra_losses)), std::nullopt,
                          mean_of(agreeing), mean_of(first_agreeing)};
  if (scores.size() > 1) {
    const Interval extra = mean_interval(extra_losses, seed);
    change.interval = {increase_for(extra.low), increase_for(extra.high)};
  }
  return change;
}

DecoderOutcomes run_decoder_variants(const ScenarioRequest& pricing, const DecoderWeights& model,
                                     std::span<const Window> windows, const std::vector<DecoderVariant>& variants,
                                     bool with_controls, const EvaluatorOptions& options) {
  std::vector<DecoderVariant> all{{plan_without_drop(windows.front().prompt.size(), model.shape.layers)}};
  const auto add = [&](const DecoderVariant& variant) {
    const auto is_same = [&](const DecoderVariant& other) {
      return other.plan.layers == variant.plan.layers && other.settings == variant.settings;
    };
    if (variant.plan.drops() && std::none_of(all.begin(), all.end(), is_same)) all.push_back(variant);
  };
  for (const DecoderVariant& variant : variants) add(variant);
  for (DecoderVariant control : with_controls ? variants : std::vector<DecoderVariant>{}) {
    for (const CausalMethod method : {CausalMethod::random, CausalMethod::recent}) {
      control.settings.method = method;
      add(control);
    }
  }

  // Pricing comes first, so that a bad flag does not wait for the windows.
  Predictor predictor(resolve_system(pricing.system, model.shape));
  const sim::Network network = resolve_network(pricing.network, predictor.system().machine);
  DropChoice drop = resolve_drop_settings(pricing.drop);
  DecoderOutcomes result;
  for (const DecoderVariant& variant : all) {
    DecoderOutcome& outcome = result.outcomes.emplace_back(DecoderOutcome{variant});
    if (variant.is_control()) continue;
    drop.plan = variant.plan;
    outcome.speedup = variant.plan.drops() ? predictor.predict(drop, network).speedup() : 1;
    merge_notes(result.notes, predictor.assess(variant.plan).notes);
    if (variant.plan.drops() && !drops_causally(predictor.system(), drop)) {
      merge_notes(result.notes,
                  {"The speed-up is priced with an encoder's score, since only --framework native has the "
                   "causal one. The perplexity is the causal score's."});
    }
  }
  const std::vector<WindowScores> scores = score_continuations(model, windows, all, options);
  for (std::size_t i = 0; i < all.size(); ++i)
    result.outcomes[i].change = compare_perplexity(scores.front(), scores[i], options.seed);
  return result;
}

}  // namespace secdtd
