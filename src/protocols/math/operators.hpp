#pragma once

#include "protocols/math/fixed_point.hpp"

// A Transformer's nonlinear operators on shares.
namespace secdtd {

inline constexpr FixedPoint probability_format{1, 16};

/// Each row's softmax, given how far each logit lies below its row's maximum. The gaps need a spare bit.
Shares softmax_of_gaps(Engine& engine, const Shares& gaps, std::size_t rows, int fraction);

/// x Phi(x), within 0.0012. The input needs a spare bit; the result has its ring and fraction.
Shares gelu(Engine& engine, const Shares& x, int fraction);

/// Within 0.0008, in the ring and fraction of the input.
Shares tanh(Engine& engine, const Shares& x, int fraction);

Shares relu(Engine& engine, const Shares& x);

struct LayerNormFormats {
  FixedPoint input;
  FixedPoint gain;
  FixedPoint output;
  int least_deviation;  ///< log2 of the smallest standard deviation of a row that is told from zero
  int most_deviation;
};

/// The server has `gain` and `bias`, in the formats of the gain and of the output. `epsilon` is raised to the square of
/// the least deviation.
Shares layer_norm(Engine& engine, const Shares& x, std::size_t rows, const LayerNormFormats& formats, double epsilon,
                  const Engine::Values& gain, const Engine::Values& bias);

}  // namespace secdtd
