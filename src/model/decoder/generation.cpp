#include "model/decoder/generation.hpp"

#include <algorithm>
#include <cmath>

#include "base/errors.hpp"
#include "model/decoder/checkpoint.hpp"

namespace secdtd {

void check_generation(const ModelShape& shape, const DropPlan& plan, const CausalSettings& settings,
                      std::size_t following) {
  require(plan.layers.size() == shape.layers, "the plan is for the model's layers");
  check_context(shape, plan.tokens(), following);
  if (!plan.drops()) return;
  if (plan.scheme != DropScheme::secdtd)
    throw InputError("--drop: '{}' cannot be run on a decoder; 'secdtd' can", name_of(plan.scheme));
  // What a window hides depends on the kept positions, which a secure run must not know.
  if (shape.attention.window > 0 && shape.attention.window < plan.tokens() + following) {
    throw InputError("--drop: {} has a sliding_window of {} tokens, and a drop in a text of {} is not supported",
                     shape.name, shape.attention.window, plan.tokens() + following);
  }
  for (const LayerTokens& layer : plan.layers) {
    if (layer.drops()) protection_of(settings, layer.kept);
  }
}

Generation::Generation(const DecoderWeights& model, std::span<const std::int32_t> prompt, const DropPlan& plan,
                       const PrefillOptions& options)
    : model_(&model), length_(prompt.size()), caches_(plan.layers.size()) {
  check_generation(model.shape, plan, options.drop, 0);
  require(plan.tokens() == prompt.size(), "the plan is for the prompt's length");
  TokenStream stream = embed_tokens(model, prompt, 0);
  for (std::size_t index = 0; index < caches_.size(); ++index) {
    CausalDrop drop{plan.layers[index].kept, options.drop};
    if (!options.forced_keep.empty()) drop.forced = options.forced_keep.at(index);
    choices_.push_back(run_decoder_layer(model, index, stream, caches_[index], drop, options.peaks));
  }
  logits_ = next_token_logits(model, stream, stream.rows.rows - 1, 1, options.peaks).values;
}

void Generation::append(std::int32_t id) {
  TokenStream stream = embed_tokens(*model_, {&id, 1}, length_);
  for (std::size_t index = 0; index < caches_.size(); ++index)
    run_decoder_layer(*model_, index, stream, caches_[index]);
  logits_ = next_token_logits(*model_, stream, 0, 1).values;
  ++length_;
}

std::int32_t best_token(std::span<const float> logits) {
  return static_cast<std::int32_t>(std::max_element(logits.begin(), logits.end()) - logits.begin());
}

double log_probability(std::span<const float> logits, std::int32_t id) {
  require(id >= 0 && id < std::ssize(logits), "the token has a logit");
  const float highest = *std::max_element(logits.begin(), logits.end());
  double sum = 0;
  for (const float logit : logits) sum += std::exp(logit - highest);
  return logits[static_cast<std::size_t>(id)] - highest - std::log(sum);
}

}  // namespace secdtd
