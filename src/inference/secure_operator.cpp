#include "inference/secure_operator.hpp"

#include "inference/formats.hpp"
#include "inference/secure_pooling.hpp"
#include "protocols/math/row_maximum.hpp"
#include "protocols/math/widening.hpp"

namespace secdtd {
namespace {

using formats::activation;

constexpr int weight_shift = formats::weight.fraction;
constexpr int logit_bits = logit_ring(activation);

/// Q, already divided by the root of the head size, and K, side by side.
Linear join_query_and_key(const Linear& query, const Linear& key, std::size_t head_size) {
  const std::size_t hidden = query.bias.size();
  const float scale = 1 / std::sqrt(static_cast<float>(head_size));
  Linear joined{{hidden, 2 * hidden, {}}, {}};
  const auto append_row = [&](std::vector<float>& to, const float* queries, const float* keys) {
    for (std::size_t i = 0; i < hidden; ++i) to.push_back(queries[i] * scale);
    to.insert(to.end(), keys, keys + hidden);
  };
  for (std::size_t first = 0; first < hidden * hidden; first += hidden)
    append_row(joined.weight.values, &query.weight.values[first], &key.weight.values[first]);
  append_row(joined.bias, query.bias.data(), key.bias.data());
  return joined;
}

class OperatorRun {
 public:
  OperatorRun(Engine& engine, const Operator& op, std::size_t layer, const SecureOperands& operands)
      : engine_(engine), op_(op), layer_(layer), in_(operands) {}

  SecureResult run() {
    if (op_.kind() == OperatorKind::linear) return {linear()};
    if (op_.kind() == OperatorKind::product) return {op_.purpose == Purpose::context ? context() : logits()};
    begin_own_stage();
    switch (op_.kind()) {
      case OperatorKind::softmax:
        return softmax();
      case OperatorKind::norm:
        return {norm()};
      case OperatorKind::activation:
        return {activate()};
      case OperatorKind::gate:
        return {gate(engine_, in_.second, in_.input, activation.fraction)};
      case OperatorKind::rotate:
        return {op_.after_drop ? rotate(engine_, in_.input, in_.second, activation.fraction)
                               : rotate(engine_, in_.input, std::span<const std::int64_t>{}, activation.fraction)};
      case OperatorKind::pool:
        return {pool_rows(engine_, op_, in_.input, in_.second)};
      case OperatorKind::choose:
        return {choose()};
      case OperatorKind::reveal:
        return {.opened = engine_.reveal(in_.input)};
      default:
        throw std::logic_error("the input and a drop's steps are not run on their own");
    }
  }

 private:
  void begin(std::string_view stage) { begin_stage_of(engine_, op_, layer_, stage); }
  void begin_own_stage() { begin(op_.stage()); }
  void begin_conversion() { begin("convert"); }

  /// x W + b with the weights' fraction still on it. x is in the ring that this needs.
  Shares affine(const Shares& x) {
    Linear joined;
    const auto weights = [&]() -> const Linear& {
      if (in_.weights.key == nullptr) return *in_.weights.linear;
      if (joined.bias.empty())
        joined = join_query_and_key(*in_.weights.linear, *in_.weights.key, in_.weights.head_size);
      return joined;
    };
    const Shares product = engine_.weight_product(
        x, op_.rows, op_.columns, formats::weight.bits() - 1,
        [&] { return quantise(weights().weight.values, formats::weight, "a weight"); }, op_.batch);
    const FixedPoint bias_format{formats::residual.integer, activation.fraction + weight_shift};
    const Shares bias = engine_.input(Party::server, op_.columns, x.bits,
                                      [&] { return quantise(weights().bias, bias_format, "a bias"); });
    return product + repeat_all(bias, op_.batch * op_.rows);
  }

  /// The input is widened for the product, and the stream with it if the result joins that.
  Shares linear() {
    const std::size_t size = op_.batch * op_.rows * op_.inner;
    // A classifier reads the first token only.
    const Shares x = in_.input.size == size ? in_.input : slice(in_.input, 0, size);
    begin_conversion();
    const Shares wide = op_.adds_to_stream
                            ? engine_.to_ring(side_by_side(x, in_.stream, 1), formats::residual.bits() + weight_shift)
                            : engine_.to_ring(x, activation.bits() + weight_shift);
    begin_own_stage();
    Shares sum = affine(op_.adds_to_stream ? slice(wide, 0, size) : wide);
    if (op_.adds_to_stream) sum = sum + slice(wide, size, in_.stream.size) * signed_power_of_two(weight_shift);
    begin_conversion();
    return engine_.round(sum, weight_shift);
  }

  /// The input has Q and K side by side, and the result is laid out as (head, query, key).
  Shares logits() {
    const std::size_t size = op_.inner;
    const std::size_t width = op_.heads * size;
    begin_conversion();
    const Shares wide = engine_.to_ring(in_.input, logit_bits + activation.fraction);
    const Shares queries = gather(wide, op_.batch * op_.rows * size, [&](std::size_t i) {
      return i / size % op_.rows * 2 * width + i / (size * op_.rows) * size + i % size;
    });
    const Shares keys = gather(wide, op_.batch * size * op_.columns,
                               [&](std::size_t i) { return i % op_.columns * 2 * width + width + i / op_.columns; });
    return multiply(queries, keys, activation.fraction);
  }

  Shares context() {
    const std::size_t size = op_.columns;
    const int ring = activation.bits() + probability_format.fraction;
    begin_conversion();
    const auto [probabilities, values] = widen_both(engine_, in_.input, in_.second, ring);
    const Shares by_head = gather(values, op_.batch * op_.inner * size, [&](std::size_t i) {
      return i / size % op_.inner * op_.heads * size + i / (size * op_.inner) * size + i % size;
    });
    return transposed(multiply(probabilities, by_head, probability_format.fraction), op_.heads, size);
  }

  Shares multiply(const Shares& left, const Shares& right, int shift) {
    begin_own_stage();
    const Shares product = engine_.share_product(left, right, op_.batch, op_.rows);
    begin_conversion();
    return engine_.round(product, shift);
  }

  // After a drop the maximum is taken again: the old one may lie so far above what a row keeps that every term is zero.
  SecureResult softmax() {
    Softmax result = secdtd::softmax(engine_, in_.input, op_.rows, activation.fraction);
    return {std::move(result.probabilities), std::move(result.gaps)};
  }

  Shares norm() {
    const Engine::Values gain = [&] {
      return quantise(in_.weights.norm->gain, formats::norm.gain, "a LayerNorm gain");
    };
    return layer_norm(
        engine_, in_.input, op_.rows, formats::norm, in_.norm_epsilon, op_.has_gain ? gain : nullptr,
        [&] { return quantise(in_.weights.norm->bias, activation, "a LayerNorm bias"); }, op_.norm == NormKind::layer);
  }

  Shares activate() {
    const Shares& x = in_.input;
    switch (op_.activation) {
      case Activation::gelu:
      case Activation::gelu_tanh:
        return gelu(engine_, x, activation.fraction);
      case Activation::relu:
        return relu(engine_, x);
      case Activation::relu_squared: {
        const Shares positive = relu(engine_, x);
        return gate(engine_, positive, positive, activation.fraction);
      }
      case Activation::silu:
        return silu(engine_, x, activation.fraction);
      case Activation::tanh:
        return tanh(engine_, x, activation.fraction);
      case Activation::sigmoid:
        return sigmoid(engine_, x, activation.fraction);
      case Activation::clip:
        break;
    }
    // Any bound costs the same, and no model that clips can be run.
    return clip(engine_, x, signed_power_of_two(activation.fraction));
  }

  /// A word's position, or a router's logits with all but the chosen ones far below.
  Shares choose() {
    if (op_.purpose == Purpose::next_token && op_.inner == 1) return argmax(engine_, in_.input, op_.rows);
    const std::int64_t lowest = -signed_power_of_two(activation.integer + activation.fraction);
    return engine_.multiplex(mark_largest(engine_, in_.input, op_.rows, op_.inner), in_.input - lowest) + lowest;
  }

  Engine& engine_;
  const Operator& op_;
  std::size_t layer_;
  const SecureOperands& in_;
};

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

void begin_stage_of(Engine& engine, const Operator& op, std::size_t layer, std::string_view stage) {
  const StageLabel label{std::string(op.is_in_layer() ? stage : op.stage()), layer, op.tokens};
  if (op.is_in_layer() || engine.stages().empty() || engine.stages().back().label != label) engine.begin_stage(label);
}

SecureResult run_operator(Engine& engine, const Operator& op, std::size_t layer, const SecureOperands& operands) {
  return OperatorRun(engine, op, layer, operands).run();
}

// Of keys and values, only this step's are widened: a cache holds the others in the wide ring.
SecureOperands operand_shapes(const Operator& op) {
  const auto tensor = [](std::size_t size, int bits = activation.bits()) {
    return Shares{Holding::shape_only, bits, size};
  };
  const std::size_t left = op.batch * op.rows * op.inner;
  const Shares each = tensor(op.elements());
  switch (op.kind()) {
    case OperatorKind::linear:
      return {tensor(left), {}, each};
    case OperatorKind::product:
      if (op.purpose == Purpose::context) return {tensor(left, probability_format.bits()), each};
      return {tensor(2 * left)};
    case OperatorKind::softmax:
      return {tensor(op.elements(), logit_bits)};
    case OperatorKind::norm:
      return {tensor(op.elements(), formats::residual.bits())};
    case OperatorKind::rotate:
      return {each, tensor(op.elements(), FixedPoint{1, activation.fraction}.bits())};
    case OperatorKind::pool:
      return {each, tensor(op.batch * op.rows, logit_bits)};
    default:
      return {each, each};
  }
}

}  // namespace secdtd
