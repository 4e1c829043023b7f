#include "model/forward.hpp"

#include "base/errors.hpp"

namespace secdtd {
namespace {

TokenScorer scorer_for(const DropPlan& plan, const ForwardOptions& options) {
  if (options.scorer) return options.scorer;
  if (plan.drops() && plan.scheme != DropScheme::secdtd) {
    throw InputError("the drop scheme '{}' cannot be run on weights; 'secdtd' can", name_of(plan.scheme));
  }
  return [mcn = options.mcn](std::span<const Matrix> logits, const std::vector<bool>& valid) {
    return mcn_scores(logits, valid, mcn);
  };
}

}  // namespace

ForwardResult forward(const ModelWeights& model, const EncodedText& text, const DropPlan& plan,
                      const ForwardOptions& options) {
  const std::size_t layers = model.layers.size();
  require(layers > 0 && plan.layers.size() == layers, "the plan is for the model's layers, which are loaded");
  require(options.forced_keep.empty() || options.forced_keep.size() == layers, "forced tokens are given by layer");
  LayerDrop drop{.scorer = scorer_for(plan, options)};
  const LayerRecord embedded{.output = embed(model, text), .valid = text.valid()};

  ForwardResult result;
  for (std::size_t index = 0; index < layers; ++index) {
    const LayerRecord& before = index == 0 ? embedded : result.layers.back();
    require(plan.layers[index].in == before.output.rows, "the plan is for the text's length");
    drop.kept = plan.layers[index].kept;
    if (!options.forced_keep.empty()) drop.forced = options.forced_keep[index];
    result.layers.push_back(forward_layer(model, index, before.output, before.valid, drop));
  }
  result.output = forward_head(model, result.layers.back().output, result.layers.back().valid);
  return result;
}

}  // namespace secdtd
