#pragma once

#include "model/weights.hpp"
#include "protocols/drop/scoring.hpp"

namespace secdtd {

/// The parts of one encoder layer on shares. All take and give tensors of a row for each token, in the activations'
/// format. Only an engine that knows the server's inputs reads `weights`, so the client passes none.
class SecureLayer {
 public:
  SecureLayer(Engine& engine, const ModelShape& shape, std::size_t layer, const LayerWeights* weights,
              double norm_epsilon);

  /// Q, already divided by the root of the head size, and K, side by side.
  Shares queries_and_keys(const Shares& input);
  Shares values(const Shares& input);
  Attention masked_logits(const Shares& queries_and_keys, const Shares& valid);

  struct Softmax {
    Shares gaps;  ///< each row's maximum less each logit
    Shares probabilities;
  };
  Softmax softmax(const Attention& masked);

  Shares context(const Shares& probabilities, const Shares& values);
  /// The output projection, the feed-forward block and both LayerNorms.
  Shares output(const Shares& input, const Shares& context);

 private:
  void begin(const char* stage, std::size_t tokens);
  [[nodiscard]] std::size_t tokens_of(const Shares& x) const { return x.size / shape_.hidden; }
  Shares add_and_normalise(const char* stage, const Shares& x, Linear LayerWeights::*linear, const Shares& residual,
                           Norm LayerWeights::*norm);

  Engine& engine_;
  const ModelShape& shape_;
  std::size_t layer_;
  const LayerWeights* weights_;
  double norm_epsilon_;
};

/// Reveals to the client a classifier's logits, or for mean pooling the sum of the real rows. The server gets nothing.
std::vector<double> secure_head(Engine& engine, const ModelShape& shape, const HeadWeights* weights,
                                const Shares& input, const Shares& valid);

/// To the nearest step. Throws InputError, naming `what`, for a value outside the format.
std::vector<std::int64_t> quantise(std::span<const float> values, FixedPoint format, std::string_view what);

}  // namespace secdtd
