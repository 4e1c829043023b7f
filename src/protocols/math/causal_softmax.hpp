#pragma once

#include "protocols/math/operators.hpp"

namespace secdtd {

/// Each of `tokens` queries sees its own key and those before it: all of them, or at most `window` if that is not 0.
struct CausalMask {
  std::size_t tokens;
  std::size_t window = 0;
};

/// The softmax of square matrices of logits, one after another, with zeros where the public mask hides a key. Lean
/// arithmetic spends next to nothing on those, as in Gupta et al., "SIGMA" (PETS 2024).
Shares causal_softmax(Engine& engine, const Shares& logits, CausalMask mask, int fraction);

}  // namespace secdtd
