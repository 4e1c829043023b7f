#pragma once

#include "costmodel/sci/workers.hpp"

// The recipes that BOLT and its version of Iron have in common.
namespace secdtd::sci {

inline constexpr Operand plain_value{ring_bits, Sign::unknown};
inline constexpr Operand signed_value{ring_bits, Sign::known};

/// A product of two activations at their own scale.
inline void product(Batch batch, Operand a, Operand b) { batch.multiply_and_reduce(a, b, ring_bits, scale_bits); }

/// Brings a value to [1, 2) by its leading bit.
void normalise(Batch batch, int bits);

/// The reciprocal of a normalised value of `bits`: two 32-entry tables and one linear step, to 13 bits.
void reciprocal_of_normalised(Batch batch, int bits, int shift);

/// LayerNorm's 1 / sigma: the leading bit, a 128-entry table and one Goldschmidt step.
void inverse_square_root(Batch rows);

/// The pooler and the classifier, which both run on shares because the server shares their weights.
Stages head_stages(const Workers& workers, const ModelShape& model, std::size_t tokens, const Workers::Recipe& tanh);

}  // namespace secdtd::sci
