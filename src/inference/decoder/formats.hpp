#pragma once

#include "protocols/math/operators.hpp"

// A decoder's fixed-point formats. They are public and the same for every checkpoint, since a format that was fitted to
// the weights would tell the client about them.
namespace secdtd::decoder_formats {

/// What the layers add to. A few values of the first token reach tens of thousands, while an embedding's are 0.01.
inline constexpr FixedPoint stream{16, 14};
/// Normed rows, queries, keys, values, the context, the feed-forward block's inputs and the vocabulary's logits.
inline constexpr FixedPoint activation{9, 12};
/// The product in a gated feed-forward block, where those large values arise.
inline constexpr FixedPoint gated{14, 12};

/// Weights that read a normed row. The norm's gain is folded into them, which makes many of them small.
inline constexpr FixedPoint reading_weight{6, 17};
/// Weights whose products are added to the stream.
inline constexpr FixedPoint writing_weight{6, 16};
/// The gain of a norm of each head's queries and keys.
inline constexpr FixedPoint head_gain{8, 12};

/// A sine or a cosine that both parties know, and one that a drop has made secret.
inline constexpr FixedPoint public_angle{1, 14};
inline constexpr FixedPoint secret_angle{1, 12};

/// Softmax reads only the differences within a row, so a logit itself may wrap around.
inline constexpr int logit_bits = activation.bits() + 1;

// The rings in which products are taken. The cache holds keys and values in theirs.
inline constexpr int reading_ring = activation.bits() + reading_weight.fraction;
inline constexpr int writing_shift = activation.fraction + writing_weight.fraction - stream.fraction;
inline constexpr int writing_ring = stream.bits() + writing_shift;
inline constexpr int key_ring = logit_bits + activation.fraction;
inline constexpr int value_ring = activation.bits() + probability_format.fraction;

}  // namespace secdtd::decoder_formats
