#pragma once

#include "model/weights.hpp"

namespace secdtd {

/// Throws InputError, naming the layer, the stage and the value, if a weight, bias or gain lies outside its
/// fixed-point format. A run makes the same checks as it goes, but the client would see where it stopped.
void check_weight_ranges(const ModelWeights& weights);

}  // namespace secdtd
