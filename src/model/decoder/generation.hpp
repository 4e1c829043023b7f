#pragma once

#include <span>
#include <vector>

#include "model/decoder/layer.hpp"
#include "model/drop_plan.hpp"

namespace secdtd {

/// Throws InputError unless the model can run the plan's prompt with `following` more tokens after it.
void check_generation(const ModelShape& shape, const DropPlan& plan, const CausalSettings& settings,
                      std::size_t following);

struct PrefillOptions {
  CausalSettings drop;
  /// Empty, or for each layer the rows of its input to keep. A layer with none makes its own choice.
  std::vector<std::vector<std::size_t>> forced_keep;
  DecoderPeaks* peaks = nullptr;
};

/// One text in floating point, from its prompt on, with a cache of keys and values. The model must outlive it.
class Generation {
 public:
  /// Runs the prompt, which has the plan's length. Throws InputError.
  Generation(const DecoderWeights& model, std::span<const std::int32_t> prompt, const DropPlan& plan,
             const PrefillOptions& options = {});

  /// Runs one more token, which is never dropped. Throws InputError past the model's context.
  void append(std::int32_t id);

  /// Of each token that could come next.
  [[nodiscard]] const std::vector<float>& logits() const { return logits_; }

  /// By layer, like `choices`.
  [[nodiscard]] const std::vector<LayerCache>& caches() const { return caches_; }
  [[nodiscard]] const std::vector<CausalChoice>& choices() const { return choices_; }

 private:
  const DecoderWeights* model_;
  std::size_t length_;
  std::vector<LayerCache> caches_;
  std::vector<CausalChoice> choices_;
  std::vector<float> logits_;
};

/// The greedy choice. The lower id wins a tie.
std::int32_t best_token(std::span<const float> logits);

/// The natural logarithm of the probability of `id`.
double log_probability(std::span<const float> logits, std::int32_t id);

}  // namespace secdtd
