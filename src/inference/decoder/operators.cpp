#include "inference/decoder/operators.hpp"

#include <algorithm>

#include "inference/decoder/formats.hpp"
#include "inference/secure_operator.hpp"
#include "protocols/math/causal_softmax.hpp"
#include "protocols/math/wide_norm.hpp"
#include "protocols/math/widening.hpp"

namespace secdtd {
namespace {

using namespace decoder_formats;

constexpr int unrotated_ring = key_ring + public_angle.fraction;

FixedPoint weight_format(const Operator& op) { return op.adds_to_stream ? writing_weight : reading_weight; }
int product_ring(const Operator& op) { return op.adds_to_stream ? writing_ring : reading_ring; }

Engine::Values weights_of(const FixedDecoder* weights, const Operator& op, std::size_t layer) {
  return [=] {
    const std::vector<std::int32_t>& narrow = weights->of(op.purpose, layer).weights;
    return std::vector<std::int64_t>(narrow.begin(), narrow.end());
  };
}

/// A cached step is short of flights and not of bytes. So its operators work in the ring that the next one needs, where
/// those of a prompt work in their narrowest and widen the result.
class DecoderOperatorRun {
 public:
  DecoderOperatorRun(Engine& engine, const ModelShape& shape, const Operator& op, std::size_t layer,
                     const DecoderOperands& operands)
      : engine_(engine),
        shape_(shape),
        op_(op),
        layer_(layer),
        in_(operands),
        size_(shape.head_size()),
        query_width_(shape.heads * size_),
        key_width_(shape.key_value_heads() * size_) {}

  Shares run() {
    if (op_.kind() == OperatorKind::linear) return linear();
    if (op_.purpose == Purpose::context) return context();
    if (op_.purpose == Purpose::ffn_activation) return activate();
    begin(op_.stage());
    switch (op_.purpose) {
      case Purpose::attention_norm:
      case Purpose::ffn_norm:
        return norm(in_.input, op_.rows);
      case Purpose::final_norm:
        return norm(columns(in_.input, texts(), (op_.tokens - 1) * op_.columns, op_.columns, stream.bits()), texts());
      case Purpose::query_key_norm:
        return norm_heads();
      case Purpose::rotation:
        return op_.after_drop ? rotate_secretly() : rotate_publicly();
      case Purpose::logits:
        return logits();
      case Purpose::softmax:
        return probabilities();
      case Purpose::ffn_gate:
        return gate();
      default:
        require(op_.purpose == Purpose::next_token, "no generator has this operator");
        return op_.inner > 1 ? sampled_token(engine_, in_.input, activation.fraction, {op_.inner, in_.temperature})
                             : greedy_tokens(engine_, in_.input, op_.rows, activation.fraction);
    }
  }

 private:
  void begin(std::string_view stage) { begin_stage_of(engine_, op_, layer_, stage); }
  [[nodiscard]] bool is_cached() const { return op_.pass == Pass::cached; }
  [[nodiscard]] std::size_t texts() const { return op_.rows / op_.tokens; }

  Shares norm(const Shares& x, std::size_t rows) {
    const int bits = is_cached() ? reading_ring : normalised_format(op_.columns).bits();
    return engine_.to_ring(wide_norm(engine_, x, rows, stream, in_.norm_epsilon, bits), reading_ring);
  }

  Shares linear() {
    const FixedPoint format = weight_format(op_);
    if (in_.input.bits != product_ring(op_)) begin("convert");
    const Shares x = engine_.to_ring(in_.input, product_ring(op_));
    begin(op_.stage());
    const auto own = [&]() -> const FixedLinear& { return in_.weights->of(op_.purpose, layer_); };
    const Shares product =
        is_cached()
            ? engine_.masked_product(x, op_.rows, in_.masks, format.bits() - 1,
                                     in_.weights != nullptr ? own().weights : std::span<const std::int32_t>{})
            : engine_.weight_product(x, op_.rows, op_.columns, format.bits() - 1, weights_of(in_.weights, op_, layer_));
    const Shares sum =
        product + repeat_all(engine_.input(Party::server, op_.columns, x.bits, [&] { return own().bias; }), op_.rows);
    begin("convert");
    if (op_.adds_to_stream) return in_.stream + engine_.round(sum, writing_shift);
    const Shares result = engine_.round(sum, format.fraction);
    const bool goes_to_attention =
        op_.purpose == Purpose::query_key && shape_.attention.query_key_norm == QueryKeyNorm::none;
    return goes_to_attention ? widened_for_attention(result) : result;
  }

  /// With room for a rotation, which then sends nothing.
  Shares widened_for_attention(const Shares& queries_keys) {
    return engine_.to_ring(queries_keys,
                           shape_.attention.positions == PositionKind::rotary ? unrotated_ring : key_ring);
  }

  Shares norm_heads() {
    const std::size_t width = query_width_ + key_width_;
    const Shares normed =
        wide_norm(engine_, in_.input, op_.rows, activation, in_.norm_epsilon, activation.bits() + head_gain.fraction);
    const Shares by_column =
        engine_.scale_by_weights([&] { return in_.weights->layers.at(layer_ - 1).head_gains; }, width,
                                 head_gain.bits() - 1, transposed(normed, normed.size / width), head_gain.fraction);
    return widened_for_attention(transposed(by_column, width));
  }

  /// Columns i and i + half of a head are the pair (x, y), which becomes (x cos - y sin, y cos + x sin).
  Shares rotate_publicly() {
    const Shares& x = in_.input;
    const std::size_t half = size_ / 2;
    const Shares sums = x.derive(x.size, x.bits, [&](std::size_t i) {
      const std::size_t cosine = i / op_.columns * size_ + i % half;
      const Word crossed = i % size_ < half ? -x.words[i + half] : x.words[i - half];
      return x.words[i] * static_cast<Word>(in_.angles[cosine]) +
             crossed * static_cast<Word>(in_.angles[cosine + half]);
    });
    return engine_.round(sums, public_angle.fraction);
  }

  /// The same from cos (x + y), (sin - cos) x and (sin + cos) y. Each of these factors serves all heads at once.
  Shares rotate_secretly() {
    const Shares& x = in_.input;
    const std::size_t half = size_ / 2;
    const std::size_t heads = op_.columns / size_;
    const Shares terms =
        x.derive(in_.second.size * heads, activation.bits() + secret_angle.fraction, [&](std::size_t i) {
          const std::size_t factor = i / heads;
          const std::size_t first = factor / (3 * half) * op_.columns + i % heads * size_ + factor % half;
          const std::size_t which = factor / half % 3;
          return (which != 2 ? x.words[first] : 0) + (which != 1 ? x.words[first + half] : 0);
        });
    const Shares products = engine_.scale(in_.second, terms, secret_angle.fraction);
    const Shares turned = products.derive(x.size, products.bits, [&](std::size_t i) {
      const auto product = [&](std::size_t which) {
        return products.words[((i / op_.columns * 3 + which) * half + i % half) * heads + i % op_.columns / size_];
      };
      return i % size_ < half ? product(0) - product(2) : product(0) + product(1);
    });
    return engine_.to_ring(turned, key_ring);
  }

  /// Leaves in the cache the `count` rows that this pass sees: the latest of the earlier ones, and then `fresh`.
  const Shares& cached_with(const Shares& fresh, std::size_t count) {
    const std::size_t earlier = op_.batch / op_.heads * count * key_width_ - fresh.size;
    Shares& cache = *in_.cache;
    cache = earlier == 0 ? fresh : side_by_side(slice(cache, cache.size - earlier, earlier), fresh, 1);
    return cache;
  }

  /// Heads that share their keys and values are one product. `left` is laid out as (head, query, any).
  Shares multiply_by_group(const Shares& left, const Shares& right, int shift) {
    const std::size_t group = query_width_ / key_width_;
    const Shares product = engine_.share_product(left, right, op_.batch / group, group * op_.rows);
    begin("convert");
    return engine_.round(product, shift);
  }

  Shares logits() {
    const std::size_t width = query_width_ + key_width_;
    const Shares& keys =
        cached_with(columns(in_.input, in_.input.size / width, query_width_, key_width_, key_ring), op_.columns);
    const Shares queries = gather(narrowed(in_.input, key_ring), op_.batch * op_.rows * size_, [&](std::size_t i) {
      return i / size_ % op_.rows * width + i / (size_ * op_.rows) * size_ + i % size_;
    });
    return multiply_by_group(queries, transposed(keys, op_.columns), activation.fraction);
  }

  Shares probabilities() {
    if (op_.masked == 0) return softmax(engine_, in_.input, op_.rows, activation.fraction).probabilities;
    const bool has_window = op_.masked > op_.rows * (op_.tokens - 1) / 2;
    return causal_softmax(engine_, in_.input, {op_.tokens, has_window ? shape_.attention.window : 0},
                          activation.fraction);
  }

  Shares context() {
    begin("convert");
    const auto [weights, fresh] = widen_both(engine_, in_.input, in_.second, value_ring);
    const Shares& values = cached_with(fresh, op_.inner);
    begin(op_.stage());
    const Shares by_head = transposed(values, op_.inner, size_);
    return transposed(multiply_by_group(weights, by_head, probability_format.fraction), op_.heads, size_);
  }

  /// A gated block's second half passes by.
  Shares activate() {
    const Shares first = columns(in_.input, op_.rows, 0, op_.columns, activation.bits());
    Shares activated = run_operator(engine_, op_, layer_, {first}).result;
    if (!shape_.gated) return activated;
    return side_by_side(activated, columns(in_.input, op_.rows, op_.columns, op_.columns, activation.bits()), op_.rows);
  }

  Shares gate() {
    const auto half = [&](std::size_t first) {
      return columns(in_.input, op_.rows, first, op_.columns, activation.bits());
    };
    const int bits = (is_cached() ? writing_ring : gated.bits()) + activation.fraction;
    return engine_.scale(half(op_.columns), engine_.to_ring(half(0), bits), activation.fraction);
  }

  Engine& engine_;
  const ModelShape& shape_;
  const Operator& op_;
  std::size_t layer_;
  const DecoderOperands& in_;
  std::size_t size_;  ///< of a head
  std::size_t query_width_;
  std::size_t key_width_;
};

int linear_input_bits(const ModelShape& shape, const Operator& op) {
  if (!op.adds_to_stream) return reading_ring;
  if (op.purpose == Purpose::attention_out || !shape.gated) return activation.bits();
  return op.pass == Pass::cached ? writing_ring : gated.bits();
}

DecoderOperands decoder_operand_shapes(const ModelShape& shape, const Operator& op, Shares& cache) {
  const auto tensor = [](std::size_t size, int bits = activation.bits()) {
    return Shares{Holding::shape_only, bits, size};
  };
  const std::size_t key_width = shape.key_value_heads() * shape.head_size();
  const std::size_t texts = op.batch / op.heads;
  switch (op.kind()) {
    case OperatorKind::linear:
      return {.input = tensor(op.rows * op.inner, linear_input_bits(shape, op)),
              .stream = tensor(op.elements(), stream.bits()),
              .masks = {tensor(op.rows * op.inner, product_ring(op)), tensor(op.elements(), product_ring(op))}};
    case OperatorKind::norm:
      return {tensor(op.elements(), op.purpose == Purpose::query_key_norm ? activation.bits() : stream.bits())};
    case OperatorKind::rotate:
      return {tensor(op.elements(), unrotated_ring), tensor(op.rows * shape.head_size() / 2 * 3, secret_angle.bits())};
    case OperatorKind::product:
      if (op.purpose == Purpose::logits) {
        cache = tensor(texts * op.columns * key_width, key_ring);
        return {.input = tensor(op.rows * (op.batch * op.inner + texts * key_width), key_ring), .cache = &cache};
      }
      cache = tensor(texts * op.inner * key_width, value_ring);
      return {tensor(op.batch * op.rows * op.inner, probability_format.bits()),
              tensor(texts * op.rows * key_width),
              {},
              &cache};
    case OperatorKind::softmax:
      return {tensor(op.elements(), logit_bits)};
    case OperatorKind::choose:
      return {tensor(op.elements())};
    default:
      return {tensor(op.elements() * (shape.gated ? 2 : 1))};
  }
}

}  // namespace

bool is_generator(const ModelShape& shape) {
  const AttentionShape& attention = shape.attention;
  const NormShape& norm = shape.norm;
  const bool is_rotary =
      attention.positions == PositionKind::rotary && attention.rotary_share == 1 && shape.head_size() % 2 == 0;
  const bool has_plain_attention = attention.causal && (is_rotary || attention.positions == PositionKind::learned) &&
                                   attention.query_key_norm != QueryKeyNorm::all_heads && !attention.caps_logits &&
                                   !attention.clips_projections && shape.heads % shape.key_value_heads() == 0;
  const bool has_plain_norms = norm.place == NormPlace::before && norm.after_last_layer && !norm.after_embedding &&
                               norm.before_first_attention && !norm.parallel_blocks;
  const bool has_plain_ends = shape.head == HeadKind::next_token && !shape.head_transform &&
                              shape.embedding_size == 0 && shape.vocabulary > 1 && shape.decoder.layers == 0;
  return has_plain_attention && has_plain_norms && has_plain_ends && shape.experts.count == 0;
}

Shares run_decoder_operator(Engine& engine, const ModelShape& shape, const Operator& op, std::size_t layer,
                            const DecoderOperands& operands) {
  return DecoderOperatorRun(engine, shape, op, layer, operands).run();
}

void count_decoder_operator(Engine& engine, const ModelShape& shape, const Operator& op) {
  if (op.kind() == OperatorKind::input || op.kind() == OperatorKind::reveal) {
    begin_stage_of(engine, op, 0, op.stage());
    if (op.kind() == OperatorKind::reveal)
      reveal_token(engine, {Holding::shape_only, token_bits(shape.vocabulary), op.rows}, {});
    return;
  }
  Shares cache;
  run_decoder_operator(engine, shape, op, 0, decoder_operand_shapes(shape, op, cache));
}

ProductMasks make_masks(Engine& engine, const Operator& op, std::size_t layer, std::size_t steps,
                        const FixedDecoder* weights) {
  const int ring = product_ring(op);
  Shares rows = engine.random_input(Party::client, power_of_two(ring), ring, steps * op.rows * op.inner);
  Shares products = engine.weight_product(rows, steps * op.rows, op.columns, weight_format(op).bits() - 1,
                                          weights_of(weights, op, layer));
  return {std::move(rows), std::move(products)};
}

RevealedToken reveal_token(Engine& engine, const Shares& token, std::span<const std::int32_t> stops) {
  const std::vector<std::int64_t> opened = engine.reveal(token);
  std::optional<std::int32_t> id;
  if (!opened.empty()) id = static_cast<std::int32_t>(static_cast<Word>(opened.front()) & low_mask(token.bits));
  const Shares is_stop = engine.input(
      Party::client, 1, 1, [&] { return std::vector<std::int64_t>{std::ranges::count(stops, id) > 0 ? 1 : 0}; });
  return {id, engine.open(is_stop) == 1};
}

std::vector<std::int64_t> secret_angle_table(const Matrix& cosines_and_sines) {
  const std::size_t half = cosines_and_sines.columns / 2;
  std::vector<float> table;
  for (std::size_t row = 0; row < cosines_and_sines.rows; ++row) {
    for (std::size_t i = 0; i < 3 * half; ++i) {
      const float cosine = cosines_and_sines.at(row, i % half);
      const float sine = cosines_and_sines.at(row, half + i % half);
      table.push_back(i < half ? cosine : i < 2 * half ? sine - cosine : sine + cosine);
    }
  }
  return quantise(table, secret_angle, "a sine plus a cosine of RoPE");
}

}  // namespace secdtd
