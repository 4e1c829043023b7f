#include "inference/secure_layer.hpp"

#include "inference/formats.hpp"
#include "protocols/math/row_maximum.hpp"

namespace secdtd {
namespace {

using formats::activation;

constexpr int weight_shift = formats::weight.fraction;

/// Gives the server's weights. It is called only where those are known.
using LinearSource = std::function<const Linear&()>;

/// x W + b with the weights' fraction still on it. x is in the ring that this needs.
Shares affine(Engine& engine, const Shares& x, std::size_t rows, std::size_t width, const LinearSource& linear) {
  const Shares product = engine.weight_product(x, rows, width, formats::weight.bits() - 1, [&] {
    return quantise(linear().weight.values, formats::weight, "a weight");
  });
  const FixedPoint bias_format{formats::residual.integer, activation.fraction + weight_shift};
  const Shares bias =
      engine.input(Party::server, width, x.bits, [&] { return quantise(linear().bias, bias_format, "a bias"); });
  return product + repeat_all(bias, rows);
}

/// Widens x, multiplies, and rounds back to an activation. `begin` is told each stage.
Shares project(Engine& engine, const char* stage, const Shares& x, std::size_t rows, std::size_t width,
               const LinearSource& linear, const std::function<void(const char*)>& begin) {
  begin("convert");
  const Shares wide = engine.to_ring(x, activation.bits() + weight_shift);
  begin(stage);
  const Shares product = affine(engine, wide, rows, width, linear);
  begin("convert");
  return round_off(engine, product, weight_shift);
}

Linear join_query_and_key(const LayerWeights& weights, std::size_t head_size) {
  const std::size_t hidden = weights.query.bias.size();
  const float scale = 1 / std::sqrt(static_cast<float>(head_size));
  Linear joined{{hidden, 2 * hidden, {}}, {}};
  const auto append_row = [&](std::vector<float>& to, const float* query, const float* key) {
    for (std::size_t i = 0; i < hidden; ++i) to.push_back(query[i] * scale);
    to.insert(to.end(), key, key + hidden);
  };
  for (std::size_t first = 0; first < hidden * hidden; first += hidden) {
    append_row(joined.weight.values, &weights.query.weight.values[first], &weights.key.weight.values[first]);
  }
  append_row(joined.bias, weights.query.bias.data(), weights.key.bias.data());
  return joined;
}

}  // namespace

std::vector<std::int64_t> quantise(std::span<const float> values, FixedPoint format, std::string_view what) {
  const double scale = std::ldexp(1.0, format.fraction);
  const double limit = format.limit() * scale - 1;
  std::vector<std::int64_t> fixed(values.size());
  for (std::size_t i = 0; i < values.size(); ++i) {
    const double scaled = values[i] * scale;
    if (!(std::abs(scaled) <= limit)) {
      throw InputError("{} of {} is outside the fixed-point range of +-{}", what, values[i], format.limit());
    }
    fixed[i] = static_cast<std::int64_t>(scaled + std::copysign(0.5, scaled));
  }
  return fixed;
}

SecureLayer::SecureLayer(Engine& engine, const ModelShape& shape, std::size_t layer, const LayerWeights* weights,
                         double norm_epsilon)
    : engine_(engine), shape_(shape), layer_(layer), weights_(weights), norm_epsilon_(norm_epsilon) {}

void SecureLayer::begin(const char* stage, std::size_t tokens) { engine_.begin_stage({stage, layer_, tokens}); }

Shares SecureLayer::queries_and_keys(const Shares& input) {
  const std::size_t tokens = tokens_of(input);
  Linear joined;
  const auto weights = [&]() -> const Linear& {
    if (joined.bias.empty()) joined = join_query_and_key(*weights_, shape_.head_size());
    return joined;
  };
  return project(engine_, "project_qk", input, tokens, 2 * shape_.hidden, weights,
                 [&](const char* stage) { begin(stage, tokens); });
}

Shares SecureLayer::values(const Shares& input) {
  const std::size_t tokens = tokens_of(input);
  return project(
      engine_, "project_v", input, tokens, shape_.hidden, [&]() -> const Linear& { return weights_->value; },
      [&](const char* stage) { begin(stage, tokens); });
}

Attention SecureLayer::masked_logits(const Shares& queries_and_keys, const Shares& valid) {
  const std::size_t tokens = valid.size;
  const int ring = logit_ring(activation) + activation.fraction;
  begin("convert", tokens);
  const Shares wide = engine_.to_ring(queries_and_keys, ring);
  const Shares queries = transposed(columns(wide, tokens, 0, shape_.hidden, ring), tokens, shape_.head_size());
  const Shares keys = transposed(columns(wide, tokens, shape_.hidden, shape_.hidden, ring), tokens);
  begin("qk", tokens);
  const Shares product = engine_.share_product(queries, keys, shape_.heads, tokens);
  begin("convert", tokens);
  Attention attention{shape_.heads, tokens, activation, round_off(engine_, product, activation.fraction), valid};
  mask_padding(attention);
  return attention;
}

SecureLayer::Softmax SecureLayer::softmax(const Attention& masked) {
  begin("softmax", masked.tokens);
  // After a drop the maximum is taken again: the old one may lie so far above what a row keeps that every term is zero.
  Shares gaps = repeat_each(row_maximum(engine_, masked.logits, masked.rows()), masked.tokens) - masked.logits;
  Shares probabilities = softmax_of_gaps(engine_, gaps, masked.rows(), activation.fraction);
  return {std::move(gaps), std::move(probabilities)};
}

Shares SecureLayer::context(const Shares& probabilities, const Shares& values) {
  const std::size_t tokens = tokens_of(values);
  const int ring = activation.bits() + probability_format.fraction;
  begin("convert", tokens);
  const Shares left = engine_.to_ring(probabilities, ring);
  const Shares right = transposed(engine_.to_ring(values, ring), tokens, shape_.head_size());
  begin("av", tokens);
  const Shares product = engine_.share_product(left, right, shape_.heads, tokens);
  begin("convert", tokens);
  return transposed(round_off(engine_, product, probability_format.fraction), shape_.heads, shape_.head_size());
}

Shares SecureLayer::output(const Shares& input, const Shares& context) {
  const std::size_t tokens = tokens_of(input);
  const Shares middle =
      add_and_normalise("attn_out", context, &LayerWeights::attention_out, input, &LayerWeights::attention_norm);
  const Shares inner = project(
      engine_, "ffn_up", middle, tokens, shape_.ffn, [&]() -> const Linear& { return weights_->ffn_up; },
      [&](const char* stage) { begin(stage, tokens); });
  begin("gelu", tokens);
  const Shares activated = gelu(engine_, inner, activation.fraction);
  return add_and_normalise("ffn_down", activated, &LayerWeights::ffn_down, middle, &LayerWeights::ffn_norm);
}

Shares SecureLayer::add_and_normalise(const char* stage, const Shares& x, Linear LayerWeights::*linear,
                                      const Shares& residual, Norm LayerWeights::*norm) {
  const std::size_t tokens = tokens_of(residual);
  const int ring = formats::residual.bits() + weight_shift;
  begin("convert", tokens);
  const Shares both = engine_.to_ring(side_by_side(x, residual, 1), ring);
  begin(stage, tokens);
  const Shares product = affine(engine_, slice(both, 0, x.size), tokens, shape_.hidden,
                                [&]() -> const Linear& { return weights_->*linear; });
  begin("convert", tokens);
  const Shares sum = round_off(
      engine_, product + slice(both, x.size, residual.size) * signed_power_of_two(weight_shift), weight_shift);
  begin("layernorm", tokens);
  return layer_norm(
      engine_, sum, tokens, formats::norm, norm_epsilon_,
      [&] { return quantise((weights_->*norm).gain, formats::norm.gain, "a LayerNorm gain"); },
      [&] { return quantise((weights_->*norm).bias, activation, "a LayerNorm bias"); });
}

std::vector<double> secure_head(Engine& engine, const ModelShape& shape, const HeadWeights* weights,
                                const Shares& input, const Shares& valid) {
  const std::size_t tokens = valid.size;
  engine.begin_stage({"head", 0, tokens});
  Shares result;
  if (shape.head == HeadKind::mean_pooling) {
    const Shares real_rows = engine.multiplex(narrowed(valid, 1), input);
    result = column_sums(engine.to_ring(real_rows, activation.bits() + ceil_log2(tokens)), tokens);
  } else {
    const auto same_stage = [](const char*) {};
    const Shares inner = project(
        engine, "head", slice(input, 0, shape.hidden), 1, shape.hidden,
        [&]() -> const Linear& { return weights->hidden; }, same_stage);
    const Shares activated =
        shape.head == HeadKind::tanh_classifier ? tanh(engine, inner, activation.fraction) : relu(engine, inner);
    result = project(
        engine, "head", activated, 1, shape.labels, [&]() -> const Linear& { return weights->output; }, same_stage);
  }
  std::vector<double> output;
  for (const std::int64_t value : engine.reveal(result)) output.push_back(from_fixed(value, activation.fraction));
  return output;
}

}  // namespace secdtd
