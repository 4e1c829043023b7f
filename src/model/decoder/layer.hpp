#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "model/decoder/causal_drop.hpp"
#include "model/decoder/weights.hpp"

// A decoder in floating point, step by step. Each step depends only on its arguments, so a run can fork at any layer.
namespace secdtd {

/// Tokens between two layers.
struct TokenStream {
  Matrix rows;
  std::vector<std::size_t> positions;  ///< in the text, from 0. A drop leaves gaps, and RoPE turns by these.
};

/// What a layer remembers of earlier tokens: a row for each that it kept. The keys are rotated.
struct LayerCache {
  Matrix keys;
  Matrix values;
  std::vector<std::size_t> positions;
};

struct CausalDrop {
  std::size_t kept = 0;  ///< 0, or all that enter, for no drop
  CausalSettings settings;
  std::vector<std::size_t> forced;  ///< if given, these ascending rows are kept whatever the scores
};

/// In rows of the layer's input. Empty if the layer does not drop.
struct CausalChoice {
  Protection ends{};
  std::vector<double> scores;  ///< of the candidates: the first is that of row `ends.first`
  std::vector<std::size_t> own_choice;
};

/// The largest magnitude at one point of a layer. The first token's is apart, since it can be far beyond the others'.
struct DecoderPeak {
  std::string point;
  float first_token = 0;
  float other_tokens = 0;
};
using DecoderPeaks = std::vector<DecoderPeak>;

/// The input of the first layer. Throws InputError for an id that the model lacks, and for tokens past its context.
TokenStream embed_tokens(const DecoderWeights& model, std::span<const std::int32_t> ids, std::size_t first_position);

/// Takes `stream` through `model.layers[index]`, and adds it to `cache`. A drop needs an empty cache. Q and K then see
/// all tokens, and everything after them only the kept ones. `peaks` are raised if given.
CausalChoice run_decoder_layer(const DecoderWeights& model, std::size_t index, TokenStream& stream, LayerCache& cache,
                               const CausalDrop& drop = {}, DecoderPeaks* peaks = nullptr);

/// For `count` rows of the last layer's output from `first` on, a row with the logit of each next token.
Matrix next_token_logits(const DecoderWeights& model, const TokenStream& stream, std::size_t first, std::size_t count,
                         DecoderPeaks* peaks = nullptr);

}  // namespace secdtd
