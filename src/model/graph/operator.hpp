#pragma once

#include <compare>
#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "model/shape.hpp"

namespace secdtd {

/// What an operator computes, in terms of its sizes.
enum class OperatorKind : std::uint8_t {
  input,       ///< the client brings rows x columns values that it embedded itself
  embed,       ///< `rows` secret token ids each pick a row of the server's table of inner x columns
  linear,      ///< `batch` secret matrices of rows x inner, each times the server's weights of inner x columns
  product,     ///< the same with both matrices secret
  softmax,     ///< of `rows` rows of `columns`
  norm,        ///< likewise
  activation,  ///< of each of rows x columns values
  gate,        ///< each of rows x columns values times another secret value
  rotate,      ///< RoPE: rows x columns values, in pairs, by an angle that their position gives
  pool,        ///< `rows` rows of `columns` become `batch` rows, one for each text
  choose,      ///< marks the `inner` largest in each of `rows` rows of `columns`
  reveal,      ///< the client learns rows x columns values
  score,       ///< a drop's three steps, for `batch` texts of `rows` tokens. `inner` tokens are kept,
  select,      ///< and beside the logits each takes `columns` values along
  compact,
};

/// What an operator is for in the model. It gives the operator its kind and its names, and tells a back end which
/// weights are meant. The table in operator.cpp has a line for each, in this order.
enum class Purpose : std::uint8_t {
  embedded_input,
  embedding,
  patch_embedding,
  embedding_norm,
  embedding_projection,
  attention_norm,
  query_key,
  value,
  cross_query,
  cross_key_value,
  projection_clip,
  query_key_norm,
  rotation,
  distance_scores,
  logits,
  logit_cap,
  drop_score,
  drop_select,
  drop_compact,
  softmax,
  context,
  attention_out,
  ffn_norm,
  router,
  router_softmax,
  router_choice,
  router_sigmoid,
  expert_weighting,
  ffn_up,
  ffn_activation,
  ffn_gate,
  ffn_down,
  convolution,
  convolution_activation,
  convolution_norm,
  encoder_norm,
  final_norm,
  output_projection,
  mean_pooling,
  pooler,
  pooler_activation,
  classifier,
  head_transform,
  head_activation,
  head_norm,
  token_classifier,
  vocabulary_scores,
  next_token,
  output_reveal,
};

/// The values that flow between operators. A later operator reads what the last one before it wrote under that name.
enum class Tensor : std::uint8_t {
  none,
  stream,  ///< a row for each token, from layer to layer
  memory,  ///< an encoder's output, for the decoder
  normed,
  queries_keys,
  memory_keys_values,
  values,
  distance_scores,
  logits,
  probabilities,
  context,
  update,  ///< a block's output, where a norm stands between it and the stream
  inner,
  routing,
  answer,
};
inline constexpr std::size_t tensor_count = static_cast<std::size_t>(Tensor::answer) + 1;

/// Which pass of a decoder-only model an operator belongs to.
enum class Pass : std::uint8_t {
  none,    ///< of any other model, or on its own
  prompt,  ///< over a whole text
  cached,  ///< of one token, whose predecessors' keys and values are kept
};

struct Operator {
  Purpose purpose = Purpose::embedded_input;
  Tensor input = Tensor::none;
  Tensor second = Tensor::none;
  Tensor output = Tensor::none;

  std::size_t rows = 1;
  std::size_t inner = 1;
  std::size_t columns = 1;
  std::size_t batch = 1;

  std::size_t tokens = 0;  ///< of each text, at this point of the model
  std::size_t heads = 1;   ///< product, softmax and a drop: `batch` and a softmax's `rows` count every head
  std::size_t masked = 0;  ///< softmax: the scores that a public mask hides, in all rows together

  std::size_t matrices = 1;         ///< linear: `columns` is so many equal weight matrices side by side
  std::size_t scaled_columns = 0;   ///< linear: queries, which are then divided by the root of the head size
  std::size_t sibling_columns = 0;  ///< linear: those of the other projections of the same input
  std::size_t unread_rows = 0;      ///< linear: further rows that a model's own code multiplies and then ignores

  Activation activation = Activation::gelu;
  NormKind norm = NormKind::layer;
  Pooling pooling = Pooling::mean;
  bool has_gain = true;         ///< norm
  bool adds_to_stream = false;  ///< the result is added to the stream, and does not replace it
  bool reuses_input = false;    ///< linear: the projection before it has read the same values
  /// linear and softmax: the input was compacted by a drop before softmax. rotate: an earlier drop made the positions
  /// secret. A drop's steps: they come after attention.
  bool after_drop = false;
  Pass pass = Pass::none;

  [[nodiscard]] OperatorKind kind() const;
  /// The name of its stage in results, and what tells it from others of that name.
  [[nodiscard]] std::string_view stage() const;
  [[nodiscard]] std::string_view detail() const;
  /// As `secdtd operator` and framework files spell it: the kind, or for a norm or an activation its function.
  [[nodiscard]] std::string_view name() const;

  /// The values of the result.
  [[nodiscard]] std::size_t elements() const { return batch * rows * columns; }
  [[nodiscard]] bool is_in_layer() const { return stage() != "input" && stage() != "head"; }
  [[nodiscard]] bool is_drop() const { return kind() >= OperatorKind::score; }

  auto operator<=>(const Operator&) const = default;  // NOLINT(modernize-use-nullptr): a bug of clang-tidy 14
};

/// Every name that `Operator::name` can give.
std::vector<std::string_view> operator_names();

/// An operator of that name as a layer would have it, without sizes.
Operator operator_named(std::string_view name);

}  // namespace secdtd
