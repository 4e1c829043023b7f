#pragma once

#include <cstddef>
#include <vector>

#include "model/drop_plan.hpp"
#include "model/layer.hpp"
#include "model/scoring.hpp"
#include "model/tokenizer.hpp"
#include "model/weights.hpp"

namespace secdtd {

struct ForwardOptions {
  McnSettings mcn;
  /// Empty, or for each layer the positions within its input to keep. A layer with none makes its own choice.
  std::vector<std::vector<std::size_t>> forced_keep;
  /// Replaces MCN. A plan of any scheme but SecDTD needs one.
  TokenScorer scorer;
};

struct ForwardResult {
  std::vector<LayerRecord> layers;
  std::vector<float> output;
};

/// The whole model in floating point, on a text of the plan's length.
ForwardResult forward(const ModelWeights& model, const EncodedText& text, const DropPlan& plan,
                      const ForwardOptions& options = {});

}  // namespace secdtd
