#pragma once

#include "model/decoder/weights.hpp"

namespace secdtd {

/// Inputs x outputs, row after row. The bias has the fraction of a product.
struct FixedLinear {
  std::vector<std::int32_t> weights;
  std::vector<std::int64_t> bias;
};

struct FixedLayer {
  FixedLinear query_key;
  FixedLinear value;
  FixedLinear attention_out;
  FixedLinear ffn_up;  ///< with a gated block's second matrix beside the first
  FixedLinear ffn_down;
  std::vector<std::int64_t> head_gains;  ///< for each column of the queries and keys, if their heads are normed
};

/// The server's weights, rearranged so that the protocols have less to do; the model's function stays the same. Each
/// norm's gain and bias move into the matrices that read it, as does the scale of the queries. Under LayerNorm all that
/// is added to the stream has a mean of zero, so that every norm is RMSNorm (Jiang et al., NeurIPS 2023).
struct FixedDecoder {
  std::vector<FixedLayer> layers;
  FixedLinear vocabulary;

  /// Of a linear operator. Layers count from 1.
  [[nodiscard]] const FixedLinear& of(Purpose purpose, std::size_t layer) const;
};

/// Throws an InputError that names the first matrix with a value outside its format.
FixedDecoder fix_weights(const DecoderWeights& model);

/// The client's embeddings as the stream holds them.
std::vector<std::int64_t> fix_embeddings(Matrix rows, const ModelShape& shape);

}  // namespace secdtd
