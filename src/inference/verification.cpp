#include "inference/verification.hpp"

#include <algorithm>
#include <numeric>

#include "inference/float_scoring.hpp"
#include "inference/formats.hpp"
#include "inference/weight_ranges.hpp"
#include "model/layer.hpp"
#include "model/sentence/steps.hpp"
#include "protocols/engine/clear_engine.hpp"

namespace secdtd {
namespace {

using Positions = std::vector<std::size_t>;

/// Keep decisions that differ by less than this share of the scores' range are near-ties.
constexpr double near_tie = 0.02;

struct Agreement {
  double largest_difference = 0;
  double cosine = 1;
};

Agreement compare(std::span<const double> a, std::span<const double> b) {
  Agreement agreement;
  for (std::size_t i = 0; i < a.size(); ++i) {
    agreement.largest_difference = std::max(agreement.largest_difference, std::abs(a[i] - b[i]));
  }
  const auto dot = [](auto x, auto y) { return std::inner_product(x.begin(), x.end(), y.begin(), 0.0); };
  const double norms = std::sqrt(dot(a, a) * dot(b, b));
  agreement.cosine = norms > 0 ? dot(a, b) / norms : (agreement.largest_difference == 0 ? 1 : 0);
  return agreement;
}

std::vector<double> real_values(const std::vector<std::int64_t>& fixed) {
  std::vector<double> values(fixed.size());
  for (std::size_t i = 0; i < fixed.size(); ++i) values[i] = from_fixed(fixed[i], formats::activation.fraction);
  return values;
}

/// Holds the secure run's choice against the floating-point scores, and against the `bar` if there is one.
void check_choice(const std::vector<double>& scores, const Positions& kept, std::optional<double> bar, std::size_t rows,
                  LayerCheck& check) {
  constexpr double infinity = std::numeric_limits<double>::infinity();
  double lowest_kept = infinity;
  double highest_dropped = -infinity;
  double lowest = infinity;
  double highest = -infinity;
  const Positions own = best_positions(scores, kept.size());
  for (std::size_t i = 1; i < scores.size(); ++i) {
    const bool is_kept = std::binary_search(kept.begin(), kept.end(), i);
    if (is_kept) lowest_kept = std::min(lowest_kept, scores[i]);
    if (!is_kept) highest_dropped = std::max(highest_dropped, scores[i]);
    if (std::isfinite(scores[i])) {
      lowest = std::min(lowest, scores[i]);
      highest = std::max(highest, scores[i]);
    }
    const bool flipped =
        bar ? is_kept != (scores[i] > *bar) : is_kept && !std::binary_search(own.begin(), own.end(), i);
    check.flipped += flipped ? 1 : 0;
  }
  if (check.flipped == 0) return;
  const double margin = bar ? std::max(*bar - lowest_kept, highest_dropped - *bar) : highest_dropped - lowest_kept;
  // Where all scores nearly tie, what two steps of rounding in each of the `rows` can add up to is a near-tie too.
  const double rounding = std::ldexp(2.0 * static_cast<double>(rows), -formats::activation.fraction);
  const double range = std::max(highest - lowest, rounding / near_tie);
  check.flip_margin = std::min(margin / range, 1.0);
}

void warn_of_ranges(const ActivationPeaks& peaks, std::size_t layer, std::vector<std::string>& warnings) {
  const auto check = [&](const char* what, double peak, double limit) {
    if (peak < limit) return;
    warnings.push_back(
        fmt::format("layer {}: {} reach {:.4g}, outside the fixed-point range of +-{}", layer, what, peak, limit));
  };
  check("Q, K or V", peaks.query_key_value, formats::activation.limit());
  check("the attention logits", peaks.logit, formats::activation.limit());
  check("GELU's inputs", peaks.ffn_hidden, formats::activation.limit());
  check("LayerNorm's inputs", peaks.residual, formats::residual.limit());
  check("LayerNorm's standard deviations", peaks.most_deviation, std::ldexp(1.0, formats::norm.most_deviation));
  check("LayerNorm's outputs", peaks.normalised, formats::activation.limit());
  if (peaks.least_deviation < std::ldexp(8.0, formats::norm.least_deviation)) {
    warnings.push_back(fmt::format(
        "layer {}: a row enters LayerNorm with a standard deviation of {:.3g}, near the fixed-point resolution", layer,
        peaks.least_deviation));
  }
}

class Verifier {
 public:
  Verifier(const ModelWeights& weights, const EncodedText& text, const DropSchedule& schedule,
           const VerifyOptions& options)
      : weights_(weights),
        options_(options),
        model_(public_model(weights, text.ids.size(), schedule)),
        text_{embed(weights, text), text.real_tokens},
        reference_{.output = text_.rows, .valid = text.valid()},
        positions_(text.ids.size()) {
    std::iota(positions_.begin(), positions_.end(), 0);
  }

  Verification run() {
    check_weight_ranges(weights_);
    try {
      run_secure();
    } catch (const RunError& error) {
      result_.failures.push_back(fmt::format("the secure run broke: {}", error.what()));
    }
    run_clear();
    const std::size_t finished = std::min(secure_.server.size(), secure_.client.size());
    bool in_step = true;
    for (std::size_t i = 0; i < finished && in_step; ++i) in_step = check_layer(i);
    if (in_step && !result_.output.empty()) check_output();
    // Ranges are the likeliest cause of a run that went astray, so the remaining layers are looked at too.
    for (std::size_t i = result_.layers.size(); i < model_.shape.layers; ++i)
      advance_reference(i, {reference_.output.rows});
    return std::move(result_);
  }

 private:
  void run_clear() {
    ClearEngine engine(options_.run.seeds, options_.run.protocol.arithmetic);
    std::vector<std::uint8_t>& sums = low_bytes_.server;
    sums.resize(std::min(sums.size(), low_bytes_.client.size()));
    for (std::size_t i = 0; i < sums.size(); ++i) sums[i] += low_bytes_.client[i];
    engine.follow(sums);
    engine.begin_stage({std::string(setup_stage)});
    try {
      clear_output_ = run_model(engine, model_, {&weights_, &text_},
                                [&](std::size_t, LayerShares& layer) { clear_.push_back(values_of(layer.output)); });
    } catch (const RunError& error) {
      result_.failures.push_back(fmt::format("the clear engine broke: {}", error.what()));
    }
    if (engine.overflows() > 0) {
      result_.warnings.push_back(fmt::format("{} values overflowed their fixed-point ring", engine.overflows()));
    }
  }

  void run_secure() {
    RunOptions run = options_.run;
    run.with_matrix_products = true;
    result_.measurement = run_both(run, [&](TwoPartyEngine& engine) {
      const bool is_server = engine.self() == Party::server;
      const PrivateInputs inputs = is_server ? PrivateInputs{.weights = &weights_} : PrivateInputs{.text = &text_};
      engine.record_inexact(low_bytes_[engine.self()]);
      std::vector<double> output = run_query(engine, model_, inputs, [&](std::size_t i, LayerShares& layer) {
        if (is_server && options_.corrupt_layer == i + 1)
          layer.output.words.front() += power_of_two(formats::activation.fraction);
        secure_[engine.self()].push_back(layer);
      });
      if (!is_server) result_.output = std::move(output);
    });
  }

  void advance_reference(std::size_t i, const LayerDrop& drop) {
    reference_ = forward_layer(weights_, i, reference_.output, reference_.valid, drop);
    warn_of_ranges(reference_.peaks, i + 1, result_.warnings);
  }

  /// Returns whether later layers can still be compared.
  bool check_layer(std::size_t i) {
    const LayerShares& server = secure_.server[i];
    const LayerShares& client = secure_.client[i];
    LayerCheck check{{positions_.size(), server.valid.size}};
    LayerDrop drop{check.tokens.kept};
    if (server.decision) {
      const DropSettings& settings = model_.schedule[i]->settings;
      drop = {check.tokens.kept, float_scorer(settings),
              marked_positions(server.decision->selection.keep, client.decision->selection.keep),
              !is_before_softmax(settings.scoring)};
      if (drop.forced.size() != drop.kept || drop.forced.front() != 0) {
        result_.failures.push_back(fmt::format("layer {}: the keep mask is not a valid choice of tokens", i + 1));
        return false;
      }
      for (const std::size_t position : drop.forced) check.kept.push_back(positions_[position]);
      positions_ = check.kept;
      check.rounds = server.decision->selection.rounds;
      check.fell_back = server.decision->selection.fell_back;
    }
    advance_reference(i, drop);
    if (check.tokens.drops()) {
      std::optional<double> bar = model_.schedule[i]->settings.threshold;
      if (bar) *bar *= static_cast<double>(model_.shape.heads);
      check_choice(reference_.scores, drop.forced, bar, model_.shape.heads * check.tokens.in, check);
    }
    measure_errors(i, reconstruct(server.output, client.output), check);
    judge(i + 1, check);
    result_.layers.push_back(std::move(check));
    return true;
  }

  void measure_errors(std::size_t i, const std::vector<std::int64_t>& fixed, LayerCheck& check) const {
    const std::vector<double> values = real_values(fixed);
    const bool comparable = i < clear_.size() && clear_[i].size() == fixed.size();
    check.clear_error =
        comparable ? compare(values, real_values(clear_[i])).largest_difference : 2 * formats::activation.limit();
    // Kept tokens stay in order, so the real rows come first.
    const auto real = std::count(reference_.valid.begin(), reference_.valid.end(), true) *
                      static_cast<std::ptrdiff_t>(model_.shape.hidden);
    const std::vector<double> expected(reference_.output.values.begin(), reference_.output.values.begin() + real);
    const Agreement agreement = compare(std::span(values).first(expected.size()), expected);
    check.float_error = agreement.largest_difference;
    check.cosine = agreement.cosine;
  }

  void judge(std::size_t layer, const LayerCheck& check) {
    if (check.clear_error > 0) {
      result_.failures.push_back(
          fmt::format("layer {}: the shares differ from the clear engine by {:.4g}", layer, check.clear_error));
    }
    if (check.cosine < options_.least_cosine) {
      result_.failures.push_back(
          fmt::format("layer {}: the cosine similarity to floating point is {:.5f}", layer, check.cosine));
    }
    if (check.flipped == 0) return;
    const bool close = check.flip_margin <= near_tie;
    (close ? result_.warnings : result_.failures)
        .push_back(fmt::format(
            "layer {}: {} {} keep decision{} against floating point; the scores differ by {:.2g}% of their range",
            layer, close ? "a near-tie flipped" : "more than a near-tie flipped", check.flipped,
            check.flipped == 1 ? "" : "s", 100 * check.flip_margin));
  }

  void check_output() {
    const std::vector<float> expected = forward_head(weights_, reference_.output, reference_.valid);
    result_.float_output.assign(expected.begin(), expected.end());
    const Agreement agreement = compare(result_.output, result_.float_output);
    result_.max_abs_error = agreement.largest_difference;
    result_.cosine = agreement.cosine;
    // The values of a vector of length 1 are all far below 1, so only the largest of them is a fair yardstick.
    double scale = weights_.sentence && weights_.sentence->normalises() ? 0 : 1;
    for (const double value : result_.float_output) scale = std::max(scale, std::abs(value));
    if (result_.output != clear_output_) result_.failures.emplace_back("the output differs from the clear engine's");
    if (result_.max_abs_error > options_.tolerance * scale) {
      result_.failures.push_back(
          fmt::format("the output differs from floating point by {:.4g}", result_.max_abs_error));
    }
  }

  const ModelWeights& weights_;
  const VerifyOptions& options_;
  PublicModel model_;
  EmbeddedText text_;
  LayerRecord reference_;
  Positions positions_;
  std::vector<std::vector<std::int64_t>> clear_;
  std::vector<double> clear_output_;
  PerParty<std::vector<LayerShares>> secure_;
  PerParty<std::vector<std::uint8_t>> low_bytes_;
  Verification result_;
};

}  // namespace

Verification verify(const ModelWeights& weights, const EncodedText& text, const DropSchedule& schedule,
                    const VerifyOptions& options) {
  return Verifier(weights, text, schedule, options).run();
}

}  // namespace secdtd
