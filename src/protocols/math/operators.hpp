#pragma once

#include "protocols/math/fixed_point.hpp"

// A Transformer's nonlinear operators on shares. The errors given are exact arithmetic's; lean arithmetic's
// activations are within 0.002.
namespace secdtd {

inline constexpr FixedPoint probability_format{1, 16};

/// Each row's softmax, given how far each logit lies below its row's maximum. The gaps need a spare bit.
Shares softmax_of_gaps(Engine& engine, const Shares& gaps, std::size_t rows, int fraction);

Shares gaps_below_maximum(Engine& engine, const Shares& logits, std::size_t rows);

struct Softmax {
  Shares probabilities;
  Shares gaps;  ///< lean arithmetic never finds them
};

/// The difference of any two logits in a row needs a spare bit.
Softmax softmax(Engine& engine, const Shares& logits, std::size_t rows, int fraction);

/// x Phi(x), within 0.0012. The input needs a spare bit; the result has its ring and fraction.
Shares gelu(Engine& engine, const Shares& x, int fraction);

/// Within 0.0008, in the ring and fraction of the input.
Shares tanh(Engine& engine, const Shares& x, int fraction);

/// x / (1 + e^-x) and 1 / (1 + e^-x), within 0.001, in the ring and fraction of the input.
Shares silu(Engine& engine, const Shares& x, int fraction);
Shares sigmoid(Engine& engine, const Shares& x, int fraction);

Shares relu(Engine& engine, const Shares& x);

/// x, but no farther from zero than `bound`. Their sum needs a spare bit.
Shares clip(Engine& engine, const Shares& x, std::int64_t bound);

/// The products of two tensors of one ring and fraction, in the same. Both need a spare bit.
Shares gate(Engine& engine, const Shares& a, const Shares& b, int fraction);

/// Rotary position embedding (Su et al., "RoFormer", 2021): each pair of neighbours in x is turned by an angle.
/// `angles` has the cosine and the sine for each pair, with `fraction` bits. Public ones cost no product of shares.
Shares rotate(Engine& engine, const Shares& x, const Shares& angles, int fraction);
Shares rotate(Engine& engine, const Shares& x, std::span<const std::int64_t> angles, int fraction);

struct LayerNormFormats {
  FixedPoint input;
  FixedPoint gain;
  FixedPoint output;
  int least_deviation;  ///< log2 of the smallest standard deviation of a row that is told from zero
  int most_deviation;
};

/// The server has `gain` and `bias`, in the formats of the gain and of the output. `epsilon` is raised to the square of
/// the least deviation. Without `centres` this is RMSNorm. Without a `gain` function there is no gain.
Shares layer_norm(Engine& engine, const Shares& x, std::size_t rows, const LayerNormFormats& formats, double epsilon,
                  const Engine::Values& gain, const Engine::Values& bias, bool centres = true);

}  // namespace secdtd
