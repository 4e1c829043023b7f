#pragma once

#include "protocols/math/operators.hpp"

// The fixed-point formats of the secure model. They are public, and the same for every checkpoint: a format fitted to
// the weights would tell the client about them. Each ring is only as wide as its values need.
namespace secdtd::formats {

/// Layer inputs, Q, K, V, logits, the attention's context and the feed-forward block's inner values.
inline constexpr FixedPoint activation{8, 12};
/// What enters a LayerNorm, where BERT has its outliers.
inline constexpr FixedPoint residual{12, 12};
inline constexpr FixedPoint weight{5, 14};
inline constexpr LayerNormFormats norm{residual, {5, 12}, activation, -8, 8};

}  // namespace secdtd::formats
