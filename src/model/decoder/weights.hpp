#pragma once

#include <vector>

#include "model/weights.hpp"

namespace secdtd {

/// Rotary position embedding (RoPE; Su et al. 2021). Columns i and i + head size / 2 of each head are a pair, which
/// turns by the token's position times `frequencies[i]`.
struct Rotation {
  std::vector<float> frequencies;  ///< none if the model learns its positions
  float amplitude = 1;             ///< of the sines and cosines; YaRN raises it
};

/// A bias that the model lacks is there, and zero.
struct DecoderLayer {
  Norm attention_norm;
  Linear query;
  Linear key;
  Linear value;
  Norm query_norm;  ///< of one head, like `key_norm`; empty unless the shape has them
  Norm key_norm;
  float query_scale = 1;  ///< as a rule one over the root of the head size
  Linear attention_out;
  Norm ffn_norm;
  Linear ffn_up;    ///< what the activation reads: Llama's gate_proj
  Linear ffn_gate;  ///< what the activation is multiplied by: Llama's up_proj; empty unless the shape is gated
  Linear ffn_down;
};

/// A model that gives the next token.
struct DecoderWeights {
  ModelShape shape;
  double norm_epsilon = 1e-5;
  Matrix words;      ///< a row for each token of the vocabulary
  Matrix positions;  ///< no rows under RoPE
  Rotation rotation;
  std::vector<DecoderLayer> layers;
  Norm final_norm;
  Matrix own_output_words;  ///< no rows if the output is tied to `words`

  /// A token's logit is its row of this times the last layer's normed output.
  [[nodiscard]] const Matrix& output_words() const { return own_output_words.rows > 0 ? own_output_words : words; }
};

}  // namespace secdtd
