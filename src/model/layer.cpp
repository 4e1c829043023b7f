#include "model/layer.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>
#include <unsupported/Eigen/SpecialFunctions>

#include "base/errors.hpp"

namespace secdtd {
namespace {

using Eigen::Index;
using Rows = Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
using Positions = std::vector<std::size_t>;

Index as_index(std::size_t size) { return static_cast<Index>(size); }

Eigen::Map<const Rows> view(const Matrix& matrix) {
  return {matrix.values.data(), as_index(matrix.rows), as_index(matrix.columns)};
}

Eigen::Map<const Eigen::RowVectorXf> view(const std::vector<float>& row) { return {row.data(), as_index(row.size())}; }

Matrix to_matrix(const Rows& rows) {
  return {static_cast<std::size_t>(rows.rows()), static_cast<std::size_t>(rows.cols()),
          std::vector<float>(rows.data(), rows.data() + rows.size())};
}

Rows project(const Rows& input, const Linear& linear) {
  Rows output = input * view(linear.weight);
  output.rowwise() += view(linear.bias);
  return output;
}

/// Finite weights can still be so large that a product overflows.
void check_finite(bool finite, const ModelWeights& model) {
  if (!finite) throw InputError("{}: the weights are too large: an activation overflows", model.shape.name);
}

void raise_peak(float& peak, const Rows& values, const ModelWeights& model) {
  // A sum keeps a NaN, which a maximum may lose.
  check_finite(std::isfinite(values.sum()), model);
  peak = std::max(peak, values.cwiseAbs().maxCoeff());
}

Rows layer_norm(Rows rows, const Norm& norm, const ModelWeights& model, ActivationPeaks& peaks) {
  raise_peak(peaks.residual, rows, model);
  for (auto row : rows.rowwise()) {
    row.array() -= row.mean();
    const float variance = row.squaredNorm() / static_cast<float>(row.size());
    check_finite(std::isfinite(variance), model);
    peaks.least_deviation = std::min(peaks.least_deviation, std::sqrt(variance));
    peaks.most_deviation = std::max(peaks.most_deviation, std::sqrt(variance));
    row /= std::sqrt(variance + static_cast<float>(model.norm_epsilon));
    row = row.cwiseProduct(view(norm.gain)) + view(norm.bias);
  }
  raise_peak(peaks.normalised, rows, model);
  return rows;
}

std::vector<Matrix> attention_logits(const Rows& input, const LayerWeights& layer, const ModelWeights& model,
                                     ActivationPeaks& peaks) {
  const Index size = as_index(model.shape.head_size());
  const Rows queries = project(input, layer.query) / std::sqrt(static_cast<float>(size));
  const Rows keys = project(input, layer.key);
  raise_peak(peaks.query_key_value, queries, model);
  raise_peak(peaks.query_key_value, keys, model);
  std::vector<Matrix> logits;
  for (Index first = 0; first < input.cols(); first += size) {
    const Rows head = queries.middleCols(first, size) * keys.middleCols(first, size).transpose();
    raise_peak(peaks.logit, head, model);
    logits.push_back(to_matrix(head));
  }
  return logits;
}

/// Softmax times V for `queries`. `values` holds the rows of `keys`. Leaving out padded columns masks them.
Rows attend(const std::vector<Matrix>& logits, const Rows& values, const Positions& queries, const Positions& keys,
            const std::vector<bool>& valid) {
  Positions real_in_input;
  Positions real_in_keys;
  for (std::size_t row = 0; row < keys.size(); ++row) {
    if (!valid[keys[row]]) continue;
    real_in_input.push_back(keys[row]);
    real_in_keys.push_back(row);
  }
  const Rows real_values = values(real_in_keys, Eigen::all);
  const Index size = values.cols() / as_index(logits.size());
  Rows context(as_index(queries.size()), values.cols());
  for (std::size_t head = 0; head < logits.size(); ++head) {
    Rows shares = view(logits[head])(queries, real_in_input);
    for (auto row : shares.rowwise()) {
      row = (row.array() - row.maxCoeff()).exp();
      row /= row.sum();
    }
    context.middleCols(as_index(head) * size, size) = shares * real_values.middleCols(as_index(head) * size, size);
  }
  return context;
}

Rows feed_forward(const Rows& input, const LayerWeights& layer, const ModelWeights& model, ActivationPeaks& peaks) {
  Rows hidden = project(input, layer.ffn_up);
  raise_peak(peaks.ffn_hidden, hidden, model);
  hidden.array() *= 0.5F * (1 + (hidden.array() * std::sqrt(0.5F)).erf());
  return project(hidden, layer.ffn_down);
}

void choose_tokens(LayerRecord& record, const std::vector<Matrix>& logits, const std::vector<bool>& valid,
                   const LayerDrop& drop) {
  record.scores = drop.scorer(logits, valid);
  require(record.scores.size() == valid.size(), "a scorer scores every token");
  record.own_choice = best_positions(record.scores, drop.kept);
  record.kept = drop.forced.empty() ? record.own_choice : drop.forced;
  const Positions& kept = record.kept;
  require(kept.size() == drop.kept, "as many tokens are forced as the plan keeps");
  require(std::adjacent_find(kept.begin(), kept.end(), std::greater_equal()) == kept.end(), "kept positions ascend");
  require(kept.front() == 0 && kept.back() < valid.size(), "kept positions start at 0 and lie within the input");
}

void check_input(const ModelWeights& model, const Matrix& input, const std::vector<bool>& valid) {
  require(input.columns == model.shape.hidden && input.rows == valid.size(), "the input has a row for each token");
  require(!valid.empty() && valid.front(), "the first token is never padding");
}

Index table_row(const Matrix& table, std::int32_t id, std::string_view what, const ModelWeights& model) {
  if (id < 0 || id >= as_index(table.rows)) {
    throw InputError("{}: the {} {} is outside the model's vocabulary of {}", model.shape.name, what, id, table.rows);
  }
  return id;
}

}  // namespace

void ActivationPeaks::include(const ActivationPeaks& other) {
  query_key_value = std::max(query_key_value, other.query_key_value);
  logit = std::max(logit, other.logit);
  ffn_hidden = std::max(ffn_hidden, other.ffn_hidden);
  residual = std::max(residual, other.residual);
  normalised = std::max(normalised, other.normalised);
  least_deviation = std::min(least_deviation, other.least_deviation);
  most_deviation = std::max(most_deviation, other.most_deviation);
}

Matrix embed(const ModelWeights& model, const EncodedText& text) {
  const Embeddings& tables = model.embeddings;
  const std::size_t tokens = text.ids.size();
  require(tokens > 0 && text.segments.size() == tokens, "a text has tokens, and a segment for each");
  if (tokens > tables.positions.rows) {
    throw InputError("{}: {} tokens are more than the model's {} positions", model.shape.name, tokens,
                     tables.positions.rows);
  }
  Rows sums(as_index(tokens), as_index(model.shape.hidden));
  for (std::size_t token = 0; token < tokens; ++token) {
    auto sum = sums.row(as_index(token));
    sum = view(tables.words).row(table_row(tables.words, text.ids[token], "token id", model));
    if (tables.segments.rows > 0) {
      sum += view(tables.segments).row(table_row(tables.segments, text.segments[token], "segment id", model));
    }
    sum += view(tables.positions).row(as_index(token));
  }
  ActivationPeaks unused;
  return to_matrix(layer_norm(std::move(sums), tables.norm, model, unused));
}

LayerRecord forward_layer(const ModelWeights& model, std::size_t index, const Matrix& input,
                          const std::vector<bool>& valid, const LayerDrop& drop) {
  require(index < model.layers.size(), "the layer's weights are loaded");
  check_input(model, input, valid);
  require(drop.kept > 0 && drop.kept <= input.rows, "a layer keeps from one to all of its tokens");
  const LayerWeights& layer = model.layers[index];
  LayerRecord record;
  ActivationPeaks& peaks = record.peaks;

  const std::vector<Matrix> logits = attention_logits(view(input), layer, model, peaks);
  Positions all(input.rows);
  std::iota(all.begin(), all.end(), 0);
  Positions kept = all;
  if (drop.kept < input.rows) {
    choose_tokens(record, logits, valid, drop);
    kept = record.kept;
  } else {
    require(drop.forced.empty() || drop.forced == kept, "a layer that does not drop is not forced to");
  }
  for (const std::size_t position : kept) record.valid.push_back(valid[position]);

  const Rows survivors = view(input)(kept, Eigen::all);
  const Rows values = project(drop.after_attention ? Rows(view(input)) : survivors, layer.value);
  raise_peak(peaks.query_key_value, values, model);
  const Rows attention =
      project(attend(logits, values, kept, drop.after_attention ? all : kept, valid), layer.attention_out);
  const Rows middle = layer_norm(survivors + attention, layer.attention_norm, model, peaks);
  record.output =
      to_matrix(layer_norm(middle + feed_forward(middle, layer, model, peaks), layer.ffn_norm, model, peaks));
  return record;
}

std::vector<float> forward_head(const ModelWeights& model, const Matrix& input, const std::vector<bool>& valid) {
  check_input(model, input, valid);
  const HeadWeights& head = model.head;
  if (model.shape.head == HeadKind::mean_pooling) {
    Rows sum = Rows::Zero(1, as_index(input.columns));
    for (std::size_t row = 0; row < input.rows; ++row) {
      if (valid[row]) sum += view(input).row(as_index(row));
    }
    return to_matrix(sum / static_cast<float>(std::count(valid.begin(), valid.end(), true))).values;
  }
  require(head.hidden.weight.rows == input.columns, "the head's weights are loaded");
  Rows hidden = project(view(input).topRows(1), head.hidden);
  for (float& value : hidden.reshaped()) {
    value = model.shape.head == HeadKind::tanh_classifier ? std::tanh(value) : std::max(value, 0.0F);
  }
  const Rows logits = project(hidden, head.output);
  check_finite(logits.allFinite(), model);
  return to_matrix(logits).values;
}

}  // namespace secdtd
