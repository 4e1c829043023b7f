#include "model/float_operators.hpp"

#include <functional>
#include <numbers>
#include <numeric>
#include <unsupported/Eigen/SpecialFunctions>

#include "base/errors.hpp"
#include "model/sentence/steps.hpp"

namespace secdtd::floating {
namespace {

void choose_tokens(LayerRecord& record, const std::vector<Matrix>& logits, const std::vector<bool>& valid,
                   const LayerDrop& drop) {
  record.scores = drop.scorer(logits, valid);
  require(record.scores.size() == valid.size(), "a scorer scores every token");
  record.own_choice =
      drop.above_mean ? positions_above_mean(record.scores, valid) : best_positions(record.scores, drop.kept);
  record.kept = drop.forced.empty() ? record.own_choice : drop.forced;
  const Positions& kept = record.kept;
  require(drop.above_mean || kept.size() == drop.kept, "as many tokens are forced as the plan keeps");
  require(std::adjacent_find(kept.begin(), kept.end(), std::greater_equal()) == kept.end(), "kept positions ascend");
  require(kept.front() == 0 && kept.back() < valid.size(), "kept positions start at 0 and lie within the input");
}

}  // namespace

void check_finite(bool finite, const ModelWeights& model) {
  if (!finite) throw InputError("{}: the weights are too large: an activation overflows", model.shape.name);
}

Rows project(const Rows& input, const Linear& linear) {
  Rows output(input.rows(), as_index(linear.weight.columns));
  multiply(read(input), read(view(linear.weight)), write(output));
  output.rowwise() += view(linear.bias);
  return output;
}

Rows layer_norm(Rows rows, const Norm& norm, const ModelWeights& model, ActivationPeaks* peaks) {
  raise_peak(peaks, &ActivationPeaks::residual, rows, model);
  for (auto row : rows.rowwise()) {
    if (model.shape.norm.kind == NormKind::layer) row.array() -= row.mean();
    const float variance = row.squaredNorm() / static_cast<float>(row.size());
    check_finite(std::isfinite(variance), model);
    if (peaks != nullptr) {
      peaks->least_deviation = std::min(peaks->least_deviation, std::sqrt(variance));
      peaks->most_deviation = std::max(peaks->most_deviation, std::sqrt(variance));
    }
    const float scale = 1 / std::sqrt(variance + static_cast<float>(model.norm_epsilon));
    row = (row * scale).cwiseProduct(view(norm.gain)) + view(norm.bias);
  }
  raise_peak(peaks, &ActivationPeaks::normalised, rows, model);
  return rows;
}

std::vector<Matrix> attention_logits(const Slice& queries, const Slice& keys, const ModelWeights& model,
                                     ActivationPeaks* peaks) {
  const Index size = as_index(model.shape.head_size());
  const auto tokens = static_cast<std::size_t>(keys.rows());
  std::vector<Matrix> logits;
  for (Index first = 0; first < keys.cols(); first += size) {
    Matrix& head = logits.emplace_back(Matrix{tokens, tokens, std::vector<float>(tokens * tokens)});
    multiply_by_transposed(read(queries.middleCols(first, size)), read(keys.middleCols(first, size)),
                           {head.values.data(), tokens, tokens, tokens});
    raise_peak(peaks, &ActivationPeaks::logit, view(head), model);
  }
  return logits;
}

Rows softmax(const std::vector<Matrix>& logits, const Positions& queries, const Positions& keys) {
  Rows shares(as_index(logits.size() * queries.size()), as_index(keys.size()));
  Index next = 0;
  for (const Matrix& head : logits) {
    for (const std::size_t query : queries) {
      auto row = shares.row(next++);
      for (std::size_t key = 0; key < keys.size(); ++key) row[as_index(key)] = head.at(query, keys[key]);
      row.array() -= row.maxCoeff();
    }
  }
  shares = shares.array().exp();
  for (auto row : shares.rowwise()) row *= 1 / row.sum();
  return shares;
}

void activate(Rows& rows, Activation function) {
  auto x = rows.array();
  switch (function) {
    case Activation::gelu:
      x *= 0.5F * (1 + (x * std::sqrt(0.5F)).erf());
      return;
    case Activation::gelu_tanh:
      x *= 0.5F * (1 + (std::sqrt(2 / std::numbers::pi_v<float>) * (x + 0.044715F * x.cube())).tanh());
      return;
    case Activation::relu:
    case Activation::relu_squared:
      x = x.max(0);
      if (function == Activation::relu_squared) x *= x;
      return;
    case Activation::silu:
      x *= x.logistic();
      return;
    case Activation::sigmoid:
      x = x.logistic();
      return;
    case Activation::tanh:
      for (float& value : rows.reshaped()) value = std::tanh(value);
      return;
    default:
      throw std::logic_error("no runnable model has this activation");
  }
}

Rows pool(const Rows& rows, const std::vector<bool>& valid, Pooling mode) {
  Rows pooled = rows.topRows(1);
  std::size_t count = 1;
  for (std::size_t position = 1; position < valid.size(); ++position) {
    if (!valid[position]) continue;
    const auto row = rows.row(as_index(position));
    ++count;
    if (mode == Pooling::max) {
      pooled = pooled.cwiseMax(row);
    } else if (mode == Pooling::last) {
      pooled = row;
    } else if (mode != Pooling::first) {
      pooled += row * (mode == Pooling::weighted_mean ? static_cast<float>(count) : 1);
    }
  }
  return pooled / static_cast<float>(pooling_divisor(mode, count));
}

Route route_of(const LayerInput& input, std::size_t first_row, const std::vector<Matrix>& logits, bool first_only,
               LayerRecord& record) {
  const LayerDrop& drop = input.drop;
  Positions all(input.valid.size());
  std::iota(all.begin(), all.end(), 0);
  Positions kept = all;
  if (drop.kept < all.size() || drop.above_mean) {
    choose_tokens(record, logits, input.valid, drop);
    kept = record.kept;
  } else {
    require(drop.forced.empty() || drop.forced == kept, "a layer that does not drop is not forced to");
  }
  Route route;
  for (const std::size_t position : drop.after_attention ? all : kept) {
    if (input.valid[position]) {
      route.keys.push_back(position);
      route.attended.push_back(route.value_rows.size());
    }
    route.value_rows.push_back(first_row + position);
  }
  for (const std::size_t position : kept) record.valid.push_back(input.valid[position]);
  if (first_only) kept.resize(1);
  for (const std::size_t position : kept) route.output_rows.push_back(first_row + position);
  route.queries = std::move(kept);
  return route;
}

Rows gather(const Rows& rows, const std::vector<Route>& routes, Positions Route::*which) {
  Index count = 0;
  for (const Route& route : routes) count += std::ssize(route.*which);
  Rows gathered(count, rows.cols());
  Index next = 0;
  for (const Route& route : routes) {
    for (const std::size_t row : route.*which) gathered.row(next++) = rows.row(as_index(row));
  }
  return gathered;
}

Rows attend(const std::vector<Route>& routes, const Rows& values, Index output_rows, Index heads) {
  const Index size = values.cols() / heads;
  Rows context(output_rows, values.cols());
  Index first_value = 0;
  Index first_output = 0;
  for (const Route& route : routes) {
    Rows attended(std::ssize(route.attended), values.cols());
    for (Index row = 0; row < attended.rows(); ++row) {
      attended.row(row) = values.row(first_value + as_index(route.attended[static_cast<std::size_t>(row)]));
    }
    const Index queries = std::ssize(route.output_rows);
    for (Index head = 0; head < heads; ++head) {
      multiply(read(route.shares.middleRows(head * queries, queries)), read(attended.middleCols(head * size, size)),
               write(context.block(first_output, head * size, queries, size)));
    }
    first_value += std::ssize(route.value_rows);
    first_output += queries;
  }
  return context;
}

}  // namespace secdtd::floating
