#include "inference/decoder/fixed_weights.hpp"

#include <numeric>

#include "inference/decoder/formats.hpp"
#include "inference/secure_operator.hpp"

namespace secdtd {
namespace {

using namespace decoder_formats;

void centre(std::span<float> row) {
  const double mean = std::accumulate(row.begin(), row.end(), 0.0) / static_cast<double>(row.size());
  for (float& value : row) value -= static_cast<float>(mean);
}

void append(std::vector<std::int32_t>& weights, std::span<const float> row, FixedPoint format) {
  for (const std::int64_t weight : quantise(row, format, "a weight"))
    weights.push_back(static_cast<std::int32_t>(weight));
}

/// `fill` gives one input's row of weights at a time, which spares a second copy of the largest matrices.
template <typename Fill>
FixedLinear after_norm(const Norm& norm, std::vector<float> bias, const Fill& fill) {
  FixedLinear fixed;
  fixed.weights.reserve(norm.gain.size() * bias.size());
  std::vector<float> row(bias.size());
  for (std::size_t input = 0; input < norm.gain.size(); ++input) {
    fill(input, row);
    for (std::size_t column = 0; column < row.size(); ++column) {
      bias[column] += norm.bias[input] * row[column];
      row[column] *= norm.gain[input];
    }
    append(fixed.weights, row, reading_weight);
  }
  fixed.bias = quantise(bias, {activation.integer, activation.fraction + reading_weight.fraction}, "a bias");
  return fixed;
}

/// `first` times `scale`, with `second` beside it.
FixedLinear after_norm(const Norm& norm, const Linear& first, const Linear& second = {}, float scale = 1) {
  const std::size_t split = first.bias.size();
  std::vector<float> bias = first.bias;
  for (float& value : bias) value *= scale;
  bias.insert(bias.end(), second.bias.begin(), second.bias.end());
  return after_norm(norm, std::move(bias), [&](std::size_t input, std::vector<float>& row) {
    for (std::size_t i = 0; i < row.size(); ++i)
      row[i] = i < split ? first.weight.at(input, i) * scale : second.weight.at(input, i - split);
  });
}

FixedLinear into_stream(Linear linear, const ModelShape& shape) {
  FixedLinear fixed;
  fixed.weights.reserve(linear.weight.values.size());
  for (std::size_t input = 0; input < linear.weight.rows; ++input) {
    const std::span row = std::span(linear.weight.values).subspan(input * shape.hidden, shape.hidden);
    if (shape.norm.kind == NormKind::layer) centre(row);
    append(fixed.weights, row, writing_weight);
  }
  if (shape.norm.kind == NormKind::layer) centre(linear.bias);
  fixed.bias = quantise(linear.bias, {stream.integer, activation.fraction + writing_weight.fraction}, "a bias");
  return fixed;
}

std::vector<std::int64_t> head_gains_of(const DecoderLayer& layer) {
  std::vector<float> gains;
  const std::size_t size = layer.query_norm.gain.size();
  for (std::size_t i = 0; size > 0 && i < layer.query.bias.size(); ++i)
    gains.push_back(layer.query_norm.gain[i % size] * layer.query_scale);
  for (std::size_t i = 0; size > 0 && i < layer.key.bias.size(); ++i) gains.push_back(layer.key_norm.gain[i % size]);
  return quantise(gains, head_gain, "a gain");
}

template <typename Fix>
auto naming(const std::string& where, std::string_view what, const Fix& fix) {
  try {
    return fix();
  } catch (const InputError& error) {
    throw InputError("{}, {}: {}", where, what, error.what());
  }
}

FixedLayer fix_layer(const DecoderLayer& layer, const ModelShape& shape, const std::string& where) {
  const float scale = layer.query_norm.gain.empty() ? layer.query_scale : 1;
  return {
      naming(where, "the queries and keys with their norm's gain",
             [&] { return after_norm(layer.attention_norm, layer.query, layer.key, scale); }),
      naming(where, "the values with their norm's gain", [&] { return after_norm(layer.attention_norm, layer.value); }),
      naming(where, "attention's output", [&] { return into_stream(layer.attention_out, shape); }),
      naming(where, "the feed-forward block's input with its norm's gain",
             [&] { return after_norm(layer.ffn_norm, layer.ffn_up, layer.ffn_gate); }),
      naming(where, "the feed-forward block's output", [&] { return into_stream(layer.ffn_down, shape); }),
      naming(where, "the norm of each head", [&] { return head_gains_of(layer); })};
}

}  // namespace

const FixedLinear& FixedDecoder::of(Purpose purpose, std::size_t layer) const {
  if (purpose == Purpose::vocabulary_scores) return vocabulary;
  const FixedLayer& own = layers.at(layer - 1);
  switch (purpose) {
    case Purpose::query_key:
      return own.query_key;
    case Purpose::value:
      return own.value;
    case Purpose::attention_out:
      return own.attention_out;
    case Purpose::ffn_up:
      return own.ffn_up;
    default:
      require(purpose == Purpose::ffn_down, "a decoder has no such weights");
      return own.ffn_down;
  }
}

FixedDecoder fix_weights(const DecoderWeights& model) {
  FixedDecoder fixed;
  for (const DecoderLayer& layer : model.layers) {
    const std::string where = fmt::format("{}: layer {}", model.shape.name, fixed.layers.size() + 1);
    fixed.layers.push_back(fix_layer(layer, model.shape, where));
  }
  const Matrix& words = model.output_words();
  fixed.vocabulary = naming(model.shape.name, "the output words with their norm's gain", [&] {
    return after_norm(model.final_norm, std::vector<float>(words.rows),
                      [&](std::size_t input, std::vector<float>& row) {
                        for (std::size_t word = 0; word < row.size(); ++word) row[word] = words.at(word, input);
                      });
  });
  return fixed;
}

std::vector<std::int64_t> fix_embeddings(Matrix rows, const ModelShape& shape) {
  for (std::size_t row = 0; row < rows.rows && shape.norm.kind == NormKind::layer; ++row)
    centre(std::span(rows.values).subspan(row * rows.columns, rows.columns));
  return quantise(rows.values, stream, "an embedding");
}

}  // namespace secdtd
