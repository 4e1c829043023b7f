#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "model/graph/operator.hpp"

namespace secdtd {

struct Matrix {
  std::size_t rows = 0;
  std::size_t columns = 0;
  std::vector<float> values;  ///< row after row

  [[nodiscard]] float at(std::size_t row, std::size_t column) const { return values[row * columns + column]; }
  bool operator==(const Matrix&) const = default;
};

struct Linear {
  Matrix weight;  ///< inputs x outputs, the transpose of how PyTorch stores it
  std::vector<float> bias;
};

struct Norm {
  std::vector<float> gain;
  std::vector<float> bias;
};

struct LayerWeights {
  Linear query;  ///< as trained: not yet divided by the root of the head size
  Linear key;
  Linear value;
  Linear attention_out;
  Norm attention_norm;
  Linear ffn_up;
  Linear ffn_down;
  Norm ffn_norm;
};

struct HeadWeights {
  Linear hidden;  ///< empty for mean pooling, like `output`
  Linear output;
};

struct Embeddings {
  Matrix words;
  Matrix positions;
  Matrix segments;  ///< no rows if the model does not tell the texts of a pair apart
  Norm norm;
  /// RoBERTa gives every padding token this row, and counts only the other tokens' positions. Else it is empty.
  std::vector<float> padding_position;
  std::int32_t padding_id = 0;
};

struct SentenceSteps;

struct ModelWeights {
  ModelShape shape;
  double norm_epsilon = 1e-12;
  Embeddings embeddings;
  std::vector<LayerWeights> layers;
  HeadWeights head;
  std::vector<std::string> label_names;           ///< one for each output of a classifier; none for mean pooling
  std::shared_ptr<const SentenceSteps> sentence;  ///< what follows the pooling; null unless a modules.json has one
};

/// The weights that one operator uses.
struct OperatorWeights {
  const Linear* linear = nullptr;
  const Linear* key = nullptr;  ///< stands beside `linear`, which is then the queries'
  std::size_t head_size = 0;    ///< the queries are still to be divided by its root
  const Norm* norm = nullptr;
};

/// `layer` counts from 1, and is 0 in the head.
OperatorWeights weights_of(const ModelWeights& model, const Operator& op, std::size_t layer);

/// What a model has that can be priced but not run: only BERT's kind of encoder has weights and runs.
std::vector<std::string> not_runnable_in(const ModelShape& shape);
/// Throws an InputError that names those.
void check_runnable(const ModelShape& shape);

/// A model of any runnable shape, bit for bit the same on every platform. Its attention logits have a standard
/// deviation near 2 and its activations one near 1. It has 256 words, and 512 positions if the shape does not say.
ModelWeights random_weights(const ModelShape& shape, std::uint64_t seed);

}  // namespace secdtd
