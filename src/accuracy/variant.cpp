#include "accuracy/variant.hpp"

#include <algorithm>
#include <cmath>
#include <random>

#include "inference/float_scoring.hpp"

namespace secdtd {
namespace {

TokenScorer random_scorer(std::uint64_t seed, std::size_t layer) {
  return [seed, layer](std::span<const Matrix>, const std::vector<bool>& valid) {
    std::seed_seq seeds{seed, seed >> 32, std::uint64_t{layer}};
    std::mt19937 random(seeds);
    std::vector<double> scores(valid.size());
    for (double& score : scores) score = std::ldexp(static_cast<double>(random()), -32);
    return with_fixed_ranks(std::move(scores), valid);
  };
}

static_assert(std::equal(scoring_names.begin(), scoring_names.end(), method_names.begin()) &&
                  scoring_names.size() == static_cast<std::size_t>(Method::random),
              "the methods begin with the scorings");

std::optional<Scoring> scoring_of(Method method) {
  return is_control(method) ? std::nullopt : std::optional(static_cast<Scoring>(method));
}

}  // namespace

std::optional<Scoring> Variant::scoring() const { return above_mean ? std::nullopt : scoring_of(method); }

std::string Variant::name() const {
  if (!plan.drops()) return "none";
  std::string text(name_of(method));
  const McnParameters defaults;
  if (method == Method::mcn && mcn.exponent != defaults.exponent) text += fmt::format(" exponent={}", mcn.exponent);
  if (method == Method::mcn && mcn.epsilon != defaults.epsilon) text += fmt::format(" epsilon={}", mcn.epsilon);
  return above_mean ? text + " above mean" : text;
}

LayerDrop layer_drop(const Variant& variant, std::size_t index, std::size_t rows, std::uint64_t seed) {
  const LayerTokens tokens = variant.plan.layers.at(index);
  if (!tokens.drops() || variant.method == Method::truncate) return {.kept = rows};
  LayerDrop drop{.kept = std::min(rows, tokens.kept), .above_mean = variant.above_mean};
  if (const std::optional<Scoring> scoring = scoring_of(variant.method)) {
    drop.scorer = float_scorer({.scoring = *scoring, .mcn = variant.mcn});
    drop.after_attention = !is_before_softmax(*scoring);
  } else {
    drop.scorer = random_scorer(seed, index);
  }
  return drop;
}

}  // namespace secdtd
