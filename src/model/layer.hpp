#pragma once

#include <cstddef>
#include <limits>
#include <span>
#include <vector>

#include "model/scoring.hpp"
#include "model/tokenizer.hpp"
#include "model/weights.hpp"

// The floating-point model, step by step. Each step depends only on its arguments, so a run can resume at any layer.
namespace secdtd {

/// The ranges that a fixed-point run must hold, over all the rows that a layer computes, padding included.
struct ActivationPeaks {
  float query_key_value = 0;  ///< the query after its division by the root of the head size
  float logit = 0;
  float ffn_hidden = 0;  ///< before GELU
  float residual = 0;    ///< entering either LayerNorm
  float normalised = 0;  ///< leaving either LayerNorm
  /// The standard deviations of the rows that enter either LayerNorm.
  float least_deviation = std::numeric_limits<float>::infinity();
  float most_deviation = 0;

  /// Widens the ranges to hold `other` too.
  void include(const ActivationPeaks& other);
};

struct LayerDrop {
  std::size_t kept = 0;             ///< with all tokens kept, nothing is scored
  TokenScorer scorer;               ///< must rank the first token highest
  std::vector<std::size_t> forced;  ///< if given, these ascending positions are kept whatever the scores
  bool after_attention = false;     ///< softmax and V still see all tokens; the output projection does not
  bool above_mean = false;          ///< keeps what scores at least the mean, in place of `kept` tokens
};

struct LayerRecord {
  Matrix output;
  /// These three refer to positions within the layer's input, and are empty if the layer does not drop.
  std::vector<double> scores;
  std::vector<std::size_t> own_choice;
  std::vector<std::size_t> kept;
  ActivationPeaks peaks;
  std::vector<bool> valid;  ///< for each row of `output`; false for padding
};

/// The input of the first layer. Throws InputError if the text is too long or has an id that the model lacks.
Matrix embed(const ModelWeights& model, const EncodedText& text);

/// Runs `model.layers[index]`. Q and K see all tokens; everything after the drop sees only the kept ones.
LayerRecord forward_layer(const ModelWeights& model, std::size_t index, const Matrix& input,
                          const std::vector<bool>& valid, const LayerDrop& drop);

struct LayerInput {
  const Matrix* rows;
  std::vector<bool> valid;
  LayerDrop drop;
};

/// `forward_layer` for many texts of any lengths, whose rows share each product with the weights. It records no peaks.
/// In a classifier's last layer, `output` has only the first row, which is all that the head reads.
std::vector<LayerRecord> forward_batch(const ModelWeights& model, std::size_t index,
                                       std::span<const LayerInput> inputs);

/// A classifier's logits, or the text's vector: its valid rows pooled, and then changed by the model's further modules.
std::vector<float> forward_head(const ModelWeights& model, const Matrix& input, const std::vector<bool>& valid);

}  // namespace secdtd
