#pragma once

#include "protocols/math/fixed_point.hpp"

// Choosing a token from shared logits. Nothing is opened, and only the differences between logits must fit their ring.
namespace secdtd {

inline constexpr std::size_t most_top_k = 256;
inline constexpr double least_temperature = 0.01;
inline constexpr double most_temperature = 100;

/// Logits are compared in steps of 2^-this, so closer ones may count as equal.
inline constexpr int choice_fraction = 8;

struct Sampling {
  std::size_t top_k = 1;  ///< 1 is the greedy choice
  double temperature = 1;
};

/// The ring of a chosen token's id, which is unsigned.
int token_bits(std::size_t vocabulary);

/// The id of each row's largest logit.
Shares greedy_tokens(Engine& engine, const Shares& logits, std::size_t rows, int fraction);

/// One of the `top_k` largest logits, with the probabilities of their softmax at the temperature (Fan et al., ACL
/// 2018). The draw takes a random number from each party, so that neither can steer it or learn from it.
Shares sampled_token(Engine& engine, const Shares& logits, int fraction, Sampling sampling);

}  // namespace secdtd
