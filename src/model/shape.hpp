#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "base/json_document.hpp"

namespace secdtd {

inline constexpr std::size_t most_tokens = 16'384;
inline constexpr std::size_t most_layers = 1'024;
inline constexpr std::size_t most_hidden = 65'536;
inline constexpr std::size_t most_heads = 1'024;
inline constexpr std::size_t most_ffn = 262'144;
inline constexpr std::size_t most_labels = 262'144;

/// The classifiers read the first token: BERT's through its pooler's tanh, DistilBERT's through a ReLU.
enum class HeadKind : std::uint8_t { mean_pooling, tanh_classifier, relu_classifier };

/// The sizes of a Transformer, which are all that its cost depends on.
struct ModelShape {
  std::string name;
  std::size_t layers = 0;
  std::size_t hidden = 0;
  std::size_t heads = 0;
  std::size_t ffn = 0;
  std::size_t labels = 2;
  std::size_t positions = 0;  ///< the longest input that the model was made for; 0 if unknown
  HeadKind head = HeadKind::tanh_classifier;
  /// Ways in which the model departs from a BERT encoder, which is what gets priced.
  std::vector<std::string> departures;
  std::size_t vocabulary = 0;    ///< 0 if unknown, or if the input is an image
  std::size_t patch_values = 0;  ///< the pixel values that make one token of an image
  bool predicts_token = false;   ///< a language model, whose output is a score for each word of the vocabulary

  [[nodiscard]] std::size_t head_size() const { return hidden / heads; }
};

/// Throws InputError if no Transformer has this shape.
void check_shape(const ModelShape& shape);

/// Reads a Hugging Face config.json of the BERT, DistilBERT, GPT-2, ViT or Llama families.
ModelShape shape_from_config(const JsonValue& config, std::string name);

/// A preset, a config.json, or a folder that holds one.
ModelShape load_shape(const std::string& preset_or_path);

}  // namespace secdtd
