#include <algorithm>
#include <cmath>
#include <random>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "model/tokenizer.hpp"
#include "model/weights.hpp"

namespace secdtd {
namespace {

constexpr std::size_t vocabulary_size = 256;
constexpr std::size_t usual_positions = 512;

/// The standard fixes the generator's output but not that of its distributions, so the values are formed here.
class WeightSource {
 public:
  explicit WeightSource(std::uint64_t seed) : generator_(seed) {}

  /// Uniform values. The sum comes before the product, so that no compiler can fuse the two and round differently.
  std::vector<float> values(std::size_t count, double mean, double deviation) {
    stop_if_cancelled();
    const double step = deviation * std::sqrt(12.0) / 0x1p32;
    const double offset = mean / step - 0x1p31;
    std::vector<float> drawn(count);
    for (float& value : drawn) value = static_cast<float>((static_cast<double>(generator_() >> 32) + offset) * step);
    return drawn;
  }

  Matrix matrix(std::size_t rows, std::size_t columns, double deviation) {
    return {rows, columns, values(rows * columns, 0, deviation)};
  }

  /// Turns inputs of deviation 1 into outputs of deviation `gain`.
  Linear linear(std::size_t inputs, std::size_t outputs, double gain) {
    return {matrix(inputs, outputs, gain / std::sqrt(static_cast<double>(inputs))), values(outputs, 0, gain / 10)};
  }

  Norm norm(std::size_t size) { return {values(size, 1, 0.1), values(size, 0, 0.05)}; }

 private:
  std::mt19937_64 generator_;
};

LayerWeights random_layer(const ModelShape& shape, WeightSource& source) {
  const double query_key_gain = std::sqrt(2.0);
  // At full strength the two blocks of each layer would make all tokens of a deep model alike.
  const double block_gain = 1 / std::sqrt(2 * static_cast<double>(shape.layers));
  return {.query = source.linear(shape.hidden, shape.hidden, query_key_gain),
          .key = source.linear(shape.hidden, shape.hidden, query_key_gain),
          .value = source.linear(shape.hidden, shape.hidden, 1),
          .attention_out = source.linear(shape.hidden, shape.hidden, block_gain),
          .attention_norm = source.norm(shape.hidden),
          .ffn_up = source.linear(shape.hidden, shape.ffn, 1),
          .ffn_down = source.linear(shape.ffn, shape.hidden, block_gain),
          .ffn_norm = source.norm(shape.hidden)};
}

}  // namespace

ModelWeights random_weights(const ModelShape& shape, std::uint64_t seed) {
  check_shape(shape);
  check_runnable(shape);
  WeightSource source(seed);
  ModelWeights model{.shape = shape};
  model.shape.positions = shape.positions == 0 ? usual_positions : std::min(shape.positions, most_tokens);
  for (std::size_t layer = 0; layer < shape.layers; ++layer) model.layers.push_back(random_layer(shape, source));
  model.head = {source.linear(shape.hidden, shape.hidden, 1), source.linear(shape.hidden, shape.labels, 1)};
  model.embeddings.words = source.matrix(vocabulary_size, shape.hidden, 1);
  model.embeddings.segments = source.matrix(2, shape.hidden, 0.25);
  model.embeddings.norm = source.norm(shape.hidden);
  // Drawn last, so that a longer table changes no other weight.
  model.embeddings.positions = source.matrix(model.shape.positions, shape.hidden, 0.5);
  if (shape.head == HeadKind::mean_pooling) return model;
  for (std::size_t label = 0; label < shape.labels; ++label) model.label_names.push_back(std::to_string(label));
  return model;
}

EncodedText random_text(const ModelWeights& model, std::size_t tokens, std::uint64_t seed) {
  require(tokens > 0 && model.embeddings.words.rows > 0, "a random text needs a token and a vocabulary");
  std::mt19937_64 generator(seed);
  EncodedText text{std::vector<std::int32_t>(tokens), std::vector<std::int32_t>(tokens), tokens - tokens / 4};
  const bool has_pairs = model.embeddings.segments.rows > 1;
  for (std::size_t position = 0; position < text.real_tokens; ++position) {
    text.ids[position] = static_cast<std::int32_t>(generator() % model.embeddings.words.rows);
    text.segments[position] = has_pairs && position > text.real_tokens / 2 ? 1 : 0;
  }
  return text;
}

}  // namespace secdtd
