#include "inference/decoder/generation_check.hpp"

#include <algorithm>
#include <numeric>

#include "inference/decoder/formats.hpp"
#include "inference/decoder/prompt_drop.hpp"
#include "model/decoder/generation.hpp"

namespace secdtd {
namespace {

using Clock = std::chrono::steady_clock;
using decoder_formats::activation;

/// What one party's hooks saw.
struct Seen {
  std::vector<std::vector<std::uint32_t>> logits;
  std::vector<Shares> keeps;
};

/// A step ends with the stage that reveals its token.
void add_traffic(CheckedGeneration& result) {
  auto step = result.steps.begin();
  for (const MeasuredStage& stage : result.measurement.stages) {
    if (stage.label.name == setup_stage) continue;
    step->traffic += stage.traffic;
    if (stage.label.name == "head") ++step;
  }
}

/// The same drops for floating point, so that a near-tie between two scores does not count as an error of arithmetic.
std::pair<DropPlan, PrefillOptions> forced_prefill(const PublicGeneration& model, const PerParty<Seen>& seen) {
  DropPlan plan = plan_without_drop(model.prompt_tokens, model.shape.layers);
  PrefillOptions options{.forced_keep = std::vector<std::vector<std::size_t>>(plan.layers.size())};
  std::size_t tokens = model.prompt_tokens;
  for (std::size_t i = 0, done = 0; i < plan.layers.size(); ++i) {
    const std::optional<ScheduledDrop>& drop = model.schedule[i];
    plan.layers[i] = {tokens, drop ? drop->kept : tokens};
    if (!drop) continue;
    plan.scheme = DropScheme::secdtd;
    options.drop = causal_settings_of(drop->settings.causal.value_or(CausalEnds{}));
    const Protection ends = protection_of(options.drop, drop->kept);
    std::vector<double> marks(tokens - ends.first - ends.last);
    for (const std::size_t place : marked_positions(seen.server.keeps.at(done), seen.client.keeps.at(done)))
      marks[place] = 1;
    options.forced_keep[i] = kept_rows(marks, ends, drop->kept);
    tokens = drop->kept;
    ++done;
  }
  return {std::move(plan), std::move(options)};
}

/// A token that floating point would not have kept must have a score near the boundary.
void check_drops(const Generation& reference, const PrefillOptions& forced, double tolerance,
                 CheckedGeneration& result) {
  for (std::size_t i = 0; i < forced.forced_keep.size(); ++i) {
    if (forced.forced_keep[i].empty()) continue;
    const CausalChoice& choice = reference.choices()[i];
    const auto score_of = [&](std::size_t row) { return choice.scores.at(row - choice.ends.first); };
    std::vector<std::size_t> extra;
    std::vector<std::size_t> missing;
    std::ranges::set_difference(forced.forced_keep[i], choice.own_choice, std::back_inserter(extra));
    std::ranges::set_difference(choice.own_choice, forced.forced_keep[i], std::back_inserter(missing));
    result.drops.push_back({i + 1, reference.caches()[i].positions, extra.size()});
    if (extra.empty()) continue;
    const double gap =
        score_of(std::ranges::max(missing, {}, score_of)) - score_of(std::ranges::min(extra, {}, score_of));
    const auto [lowest, highest] = std::ranges::minmax(choice.scores);
    if (gap > tolerance * std::max(1.0, highest - lowest))
      result.failures.push_back(
          fmt::format("layer {} keeps a token that scores {:.3g} below one that it drops", i + 1, gap));
  }
}

/// A warning for each value of the prompt's pass that floating point finds outside its format.
void check_ranges(const DecoderPeaks& peaks, CheckedGeneration& result) {
  for (const DecoderPeak& peak : peaks) {
    const bool is_in_stream = peak.point == "stream" || peak.point.ends_with("_out");
    const FixedPoint format = is_in_stream                    ? decoder_formats::stream
                              : peak.point == "gated_product" ? decoder_formats::gated
                                                              : activation;
    // The norms' gains are not applied on shares, and only the differences of logits count.
    if (peak.point.ends_with("_norm") || peak.point.ends_with("_logit")) continue;
    if (const float largest = std::max(peak.first_token, peak.other_tokens); largest >= format.limit()) {
      result.warnings.push_back(fmt::format("the model's {} reaches {:.0f}, outside the fixed-point range of +-{}",
                                            peak.point, largest, format.limit()));
    }
  }
}

void check_step(const std::vector<float>& expected, const PerParty<Seen>& seen, std::size_t index, std::size_t top_k,
                double tolerance, CheckedGeneration& result) {
  CheckedStep& step = result.steps[index];
  std::vector<double> logits(expected.size());
  double largest = 1;
  for (std::size_t id = 0; id < logits.size(); ++id) {
    const Word sum = Word{seen.server.logits[index][id]} + seen.client.logits[index][id];
    logits[id] = from_fixed(to_signed(sum, activation.bits()), activation.fraction);
    step.logit_error = std::max(step.logit_error, std::abs(logits[id] - expected[id]));
    largest = std::max<double>(largest, std::abs(expected[id]));
  }
  const auto chosen = static_cast<std::size_t>(step.token);
  step.float_token = best_token(expected);
  step.margin = expected[static_cast<std::size_t>(step.float_token)] - expected[chosen];
  if (step.logit_error > tolerance * largest) {
    result.failures.push_back(fmt::format("step {}: a logit is {:.3g} from floating point's, whose largest is {:.3g}",
                                          index + 1, step.logit_error, largest));
  }
  const double clearly_above = logits[chosen] + from_fixed(2, choice_fraction);
  const auto likelier = std::ranges::count_if(logits, [&](double logit) { return logit > clearly_above; });
  if (std::cmp_greater_equal(likelier, top_k))
    result.failures.push_back(fmt::format("step {}: {} tokens are likelier than the chosen one", index + 1, likelier));
}

}  // namespace

CheckedGeneration generate_and_check(const DecoderWeights& weights, const PublicGeneration& model,
                                     std::span<const std::int32_t> prompt, const GenerateOptions& options) {
  const FixedDecoder fixed = fix_weights(weights);
  CheckedGeneration result;
  PerParty<Seen> seen;
  RunOptions run = options.run;
  run.with_matrix_products = true;
  result.measurement = run_both(run, [&](TwoPartyEngine& engine) {
    const bool is_server = engine.self() == Party::server;
    Seen& own = seen[engine.self()];
    Clock::time_point latest = Clock::now();
    const auto on_token = [&](std::optional<std::int32_t> token) {
      if (!token) return;
      const Clock::time_point now = Clock::now();
      result.steps.push_back({*token, now - std::exchange(latest, now)});
      if (options.on_token) options.on_token(*token);
    };
    const auto on_logits = [&](Shares& logits) {
      if (is_server && options.corrupt_step == own.logits.size() + 1) logits.words[0] += power_of_two(logits.bits - 3);
      own.logits.emplace_back(logits.words.begin(), logits.words.end());
    };
    run_prepared_generation(
        engine, model,
        is_server ? GenerationInputs{&fixed} : GenerationInputs{nullptr, &weights, prompt, options.stops},
        {on_token, on_logits, [&](std::size_t, const Shares& keep) { own.keeps.push_back(keep); }});
  });
  add_traffic(result);

  auto [plan, forced] = forced_prefill(model, seen);
  DecoderPeaks peaks;
  forced.peaks = &peaks;
  Generation reference(weights, prompt, plan, forced);
  check_ranges(peaks, result);
  check_drops(reference, forced, options.tolerance, result);
  for (std::size_t i = 0; i < result.steps.size(); ++i) {
    if (i > 0) reference.append(result.steps[i - 1].token);
    check_step(reference.logits(), seen, i, model.sampling.top_k, options.tolerance, result);
  }
  return result;
}

}  // namespace secdtd
