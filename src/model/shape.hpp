#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/json_document.hpp"

namespace secdtd {

inline constexpr std::size_t most_tokens = 16'384;
inline constexpr std::size_t most_layers = 1'024;
inline constexpr std::size_t most_hidden = 65'536;
inline constexpr std::size_t most_heads = 1'024;
inline constexpr std::size_t most_ffn = 262'144;
inline constexpr std::size_t most_labels = 262'144;

/// What the model gives as its answer.
enum class HeadKind : std::uint8_t {
  mean_pooling,     ///< one vector for the whole text: the mean of its tokens, or another `Pooling`
  tanh_classifier,  ///< BERT's: one token goes through a dense layer and tanh, and then gets the labels' scores
  relu_classifier,  ///< DistilBERT's: the same with a ReLU
  classifier,       ///< one token gets the labels' scores, after the `head_transform` if there is one
  token_labels,     ///< every token does
  masked_words,     ///< every token gets a score for each word of the vocabulary
  next_token,       ///< the last token does, and the best word is chosen
};

enum class Activation : std::uint8_t { gelu, gelu_tanh, relu, relu_squared, silu, tanh, sigmoid, clip };
inline constexpr std::array<std::string_view, 8> activation_names{"gelu", "gelu_tanh", "relu",    "relu2",
                                                                  "silu", "tanh",      "sigmoid", "clip"};

/// How the tokens become one vector, with the names that sentence-transformers has. Only real tokens count. The
/// weighted mean gives the n-th of them the weight n.
enum class Pooling : std::uint8_t { mean, first, max, mean_sqrt_length, weighted_mean, last };
inline constexpr std::array<std::string_view, 6> pooling_names{
    "mean", "cls", "max", "mean_sqrt_len_tokens", "weightedmean", "lasttoken"};
/// "cls+mean" for two modes.
std::string name_of(const std::vector<Pooling>& modes);

enum class NormKind : std::uint8_t { layer, rms };
inline constexpr std::array<std::string_view, 2> norm_kind_names{"layer", "rms"};

constexpr std::string_view name_of(Activation kind) { return activation_names.at(static_cast<std::size_t>(kind)); }
constexpr std::string_view name_of(NormKind kind) { return norm_kind_names.at(static_cast<std::size_t>(kind)); }

/// Where a layer's norms stand, for its two blocks: attention and feed-forward.
enum class NormPlace : std::uint8_t {
  after_sum,         ///< on the sum of a block's input and output, as in BERT
  before,            ///< on a block's input, as in GPT-2 and Llama
  before_and_after,  ///< on its input and on its output, as in Gemma 2
  on_output,         ///< on its output only, as in OLMo 2
  once_for_both,     ///< both blocks read one norm of the layer's input, as in GPT-J
};

struct NormShape {
  NormKind kind = NormKind::layer;
  NormPlace place = NormPlace::after_sum;
  bool has_gain = true;
  bool has_bias = true;
  bool after_embedding = true;
  bool after_last_layer = false;
  bool before_first_attention = true;  ///< ModernBERT leaves that one to the embedding's norm
  bool parallel_blocks = false;        ///< each block has its own norm, but both read the layer's input, as in GPT-NeoX
  bool after_projection = false;       ///< a narrow embedding is normed once it has the hidden size, as in DeBERTa
};

enum class PositionKind : std::uint8_t {
  learned,       ///< a table that is added to the embedding
  fixed,         ///< the same without weights
  rotary,        ///< RoPE: queries and keys are rotated by their position
  logit_bias,    ///< a number that depends on the distance is added to each logit: ALiBi and T5
  disentangled,  ///< DeBERTa: queries and keys are also multiplied with a table of distances
};

enum class QueryKeyNorm : std::uint8_t { none, each_head, all_heads };

struct AttentionShape {
  std::size_t key_value_heads = 0;  ///< 0 if each head has its own
  std::size_t head_size = 0;        ///< 0 if the heads share out the hidden size
  bool causal = false;
  std::size_t window = 0;             ///< the most keys that a query of a windowed layer sees
  std::vector<bool> windowed_layers;  ///< by layer; the pattern repeats
  PositionKind positions = PositionKind::learned;
  double rotary_share = 1;            ///< of each head's columns
  std::size_t distances = 0;          ///< the rows of DeBERTa's table
  std::size_t distance_products = 0;  ///< 2 if both queries and keys meet that table
  QueryKeyNorm query_key_norm = QueryKeyNorm::none;
  bool scales_queries = true;  ///< by one over the root of the head size
  bool caps_logits = false;    ///< by a tanh
  bool clips_projections = false;
  bool has_projection_bias = true;
  bool has_output_bias = true;
  std::vector<bool> rotary_layers{true};  ///< by layer, whether rotary positions apply; the pattern repeats
};

/// A mixture of experts: feed-forward blocks, of which a router picks a few for each token.
struct ExpertShape {
  std::size_t count = 0;  ///< 0 for none
  std::size_t active = 0;
  std::size_t ffn = 0;             ///< of each; 0 for the model's
  std::size_t shared_ffn = 0;      ///< of a block that every token also goes through
  bool gates_shared = false;       ///< that block's output is weighted by a sigmoid
  std::vector<bool> layers{true};  ///< by layer, whether it has experts; the pattern repeats
};

/// The second stack of an encoder-decoder model, whose layers also attend to the encoder's output.
struct DecoderShape {
  std::size_t layers = 0;  ///< 0 for none
  std::size_t heads = 0;
  std::size_t ffn = 0;
};

/// A dense layer and its activation, before the head's last product.
struct HeadTransform {
  Activation activation = Activation::gelu;
  bool has_norm = false;
  bool has_bias = true;
};

/// DeBERTa v2 adds a convolution of the first layer's input to that layer's output.
struct ConvolutionShape {
  std::size_t kernel = 0;  ///< 0 for none
  std::size_t groups = 1;
  Activation activation = Activation::tanh;
};

struct WeightGroup {
  std::string name;
  std::uint64_t count = 0;
};

/// What the number of weights depends on, and the cost does not.
struct WeightLayout {
  bool ties_words = true;  ///< the vocabulary's scores use the embedding's table
  bool has_word_bias = false;
  bool has_label_bias = true;
  bool has_key_bias = true;  ///< if the other projections have one
  bool has_embedding_projection_bias = true;
  bool norms_heads_apart = false;   ///< a norm of each head's queries and keys has gains for each head
  std::size_t distinct_layers = 0;  ///< ALBERT's layers share so many sets of weights; 0 if each has its own
  std::vector<WeightGroup> others;  ///< that no operator stands for, such as a table of positions
  std::vector<std::string> notes;   ///< on what the count leaves out
};

/// Whether a pattern by layer, which repeats, holds for the layer at `index`.
inline bool repeats_at(const std::vector<bool>& pattern, std::size_t index) {
  return !pattern.empty() && pattern[index % pattern.size()];
}

/// A Transformer's architecture as data: all that its cost depends on. The defaults are BERT's.
struct ModelShape {
  std::string name;
  std::size_t layers = 0;  ///< of an encoder-decoder model, the encoder's
  std::size_t hidden = 0;
  std::size_t heads = 0;
  std::size_t ffn = 0;
  std::size_t labels = 2;
  std::size_t positions = 0;  ///< the longest input that the model was made for; 0 if unknown
  HeadKind head = HeadKind::tanh_classifier;
  std::size_t vocabulary = 0;      ///< 0 if unknown, or if the input is an image
  std::size_t patch_values = 0;    ///< the pixel values that make one token of an image
  std::size_t embedding_size = 0;  ///< 0 if words are embedded at the hidden size, and need no projection

  std::string family = "bert";
  AttentionShape attention;
  NormShape norm;
  Activation activation = Activation::gelu;
  bool gated = false;  ///< the activation is multiplied by a second projection
  bool has_ffn_bias = true;
  ExpertShape experts;
  DecoderShape decoder;
  std::optional<HeadTransform> head_transform;

  /// What a reader of any result for this model should know, such as a setting that was assumed.
  std::vector<std::string> notes;

  std::size_t class_tokens = 1;  ///< of an image: the tokens that are weights, and no patches
  ConvolutionShape convolution;
  bool projects_output = false;              ///< back to the `embedding_size` before any head, as in OPT-350m
  bool classifies_mean = false;              ///< a classifier reads the mean of all tokens instead of one
  bool classifies_each_class_token = false;  ///< with weights of its own, and the scores are averaged, as in DeiT
  std::size_t sentence_labels = 0;           ///< of a tanh classifier beside the head, as in BERT's pre-training
  WeightLayout weights;
  std::vector<Pooling> pooling{Pooling::mean};  ///< of the head `mean_pooling`, which joins the vectors of several

  [[nodiscard]] std::size_t head_size() const { return attention.head_size > 0 ? attention.head_size : hidden / heads; }
  [[nodiscard]] std::size_t key_value_heads() const {
    return attention.key_value_heads > 0 ? attention.key_value_heads : heads;
  }
  /// The length when the user gives none: an image's own, or 128.
  [[nodiscard]] std::size_t usual_tokens() const { return patch_values > 0 && positions > 0 ? positions : 128; }
  [[nodiscard]] bool labels_every_token() const {
    return head == HeadKind::token_labels || head == HeadKind::masked_words;
  }
};

/// What the user changes in a model as it is read. 0 and nothing leave a setting as it is.
struct ShapeChanges {
  std::size_t layers = 0;
  std::size_t hidden = 0;
  std::size_t heads = 0;
  std::size_t ffn = 0;
  std::optional<Activation> activation;
  std::optional<NormKind> norm;
  std::string assumed_family;  ///< reads the config as one of this family
};

/// Throws InputError if no Transformer has this shape.
void check_shape(const ModelShape& shape);

/// Every `model_type` that can be read or assumed, in alphabetical order.
std::vector<std::string> family_names();

/// Reads a Hugging Face config.json. Throws InputError for a family or a setting that is not modelled, unless
/// `changes` assume a family: the setting is then left out, and a note says so.
ModelShape shape_from_config(const JsonValue& config, std::string name, const ShapeChanges& changes = {});

/// The same with a classifier, whatever `architectures` names. A checkpoint's tensors tell better what its head is.
/// `family` stands in for a missing `model_type`.
ModelShape classifier_from_config(const JsonValue& config, std::string name, std::string_view family);

/// A preset, a config.json, a folder that holds one, or the hub name of a model in the local cache.
ModelShape load_shape(const std::string& preset_or_path, const ShapeChanges& changes = {});

}  // namespace secdtd
