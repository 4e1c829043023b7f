#include <algorithm>

#include "model/graph/graph.hpp"
#include "model/graph/operator_makers.hpp"

namespace secdtd {
namespace {

/// The sum of min(i, most) for i from `first` to `last`.
std::size_t capped_sum(std::size_t first, std::size_t last, std::size_t most) {
  const auto up_to = [most](std::size_t end) {
    const std::size_t rising = std::min(end, most);
    return rising * (rising + 1) / 2 + (end - rising) * most;
  };
  return up_to(last) - (first > 0 ? up_to(first - 1) : 0);
}

class LayerBuilder {
 public:
  LayerBuilder(const ModelShape& model, const LayerStep& step)
      : model_(model),
        step_(step),
        in_decoder_(step.memory_tokens > 0),
        heads_(in_decoder_ ? model.decoder.heads : model.heads),
        head_size_(model.attention.head_size > 0 ? model.attention.head_size : model.hidden / heads_),
        query_width_(heads_ * head_size_),
        key_width_(in_decoder_ ? query_width_ : model.key_value_heads() * head_size_),
        window_(repeats_at(model.attention.windowed_layers, step.index) ? model.attention.window : 0),
        causal_(model.attention.causal || in_decoder_),
        cached_(window_ > 0 ? std::min(step.cached, window_ - 1) : step.cached),
        rows_{step.tokens, step.tokens * step.batch} {}

  GraphSection build() {
    parts_.reserve(16);
    self_attention();
    if (in_decoder_) cross_attention();
    feed_forward();
    if (has_convolution()) add_convolution();
    return {std::move(parts_), step_.index + 1 + (in_decoder_ ? model_.layers : 0)};
  }

 private:
  void begin_part() { parts_.emplace_back(); }
  Operator& add(const Operator& op) { return parts_.back().emplace_back(op); }

  [[nodiscard]] bool norms_inputs() const {
    return model_.norm.place != NormPlace::after_sum && model_.norm.place != NormPlace::on_output;
  }

  /// Gives the tensor that a block reads.
  Tensor begin_block(Purpose norm, bool needs_own_norm) {
    if (!norms_inputs()) return Tensor::stream;
    if (needs_own_norm) add(rows_.norm(norm, Tensor::stream, Tensor::normed, model_.hidden, model_.norm));
    return Tensor::normed;
  }

  /// Leads the last operator's result into the stream.
  void end_block(Purpose norm) {
    const NormPlace place = model_.norm.place;
    if (place == NormPlace::before_and_after || place == NormPlace::on_output)
      add(rows_.norm(norm, Tensor::update, Tensor::update, model_.hidden, model_.norm));
    parts_.back().back().output = Tensor::stream;
    parts_.back().back().adds_to_stream = true;
    if (place == NormPlace::after_sum)
      add(rows_.norm(norm, Tensor::stream, Tensor::stream, model_.hidden, model_.norm));
  }

  void self_attention() {
    begin_part();
    if (has_convolution()) convolve();
    const bool has_norm = step_.index > 0 || model_.norm.before_first_attention;
    const Tensor source = has_norm ? begin_block(Purpose::attention_norm, true) : Tensor::stream;
    const bool drops_first = step_.drop && step_.drop->before_logits;
    const bool drops_early = step_.drop && step_.drop->before_softmax && !drops_first;
    queries_and_keys(source);
    if (!drops_early) values(source, false);
    if (drops_first) drop(source);
    logits(Tensor::queries_keys, cached_ + rows_.tokens);
    if (model_.attention.positions == PositionKind::disentangled) distance_scores();
    if (model_.attention.caps_logits) {
      add(rows_.activation(Purpose::logit_cap, Tensor::logits, cached_ + rows_.tokens, Activation::tanh)).rows *=
          heads_;
    }
    if (drops_early) {
      drop(source);
      values(source, true);
    }
    attend(Tensor::values, cached_ + rows_.tokens, hidden_scores(), drops_early);
    if (step_.drop && !step_.drop->before_softmax) drop(source);
    attention_out();
  }

  void queries_and_keys(Tensor source) {
    const AttentionShape& attention = model_.attention;
    const std::size_t width = query_width_ + key_width_;
    Operator& projection = add(rows_.linear(Purpose::query_key, source, Tensor::queries_keys, model_.hidden, width));
    projection.matrices = query_width_ == key_width_ ? 2 : 1;
    projection.scaled_columns = attention.scales_queries ? query_width_ : 0;
    projection.sibling_columns = key_width_;
    if (attention.clips_projections)
      add(rows_.activation(Purpose::projection_clip, Tensor::queries_keys, width, Activation::clip));
    const auto norm = [&](std::size_t columns) -> Operator& {
      return add(rows_.norm(Purpose::query_key_norm, Tensor::queries_keys, Tensor::queries_keys, columns, model_.norm));
    };
    if (attention.query_key_norm == QueryKeyNorm::each_head) norm(head_size_).rows *= width / head_size_;
    if (attention.query_key_norm == QueryKeyNorm::all_heads) {
      norm(query_width_);
      norm(key_width_);
    }
    if (rotated_columns() > 0 && repeats_at(attention.rotary_layers, step_.index)) {
      add(rows_.each(Purpose::rotation, Tensor::queries_keys, Tensor::queries_keys,
                     width / head_size_ * rotated_columns()))
          .after_drop = step_.secret_positions;
    }
  }

  /// Of each head.
  [[nodiscard]] std::size_t rotated_columns() const {
    if (model_.attention.positions != PositionKind::rotary) return 0;
    // Rounded down as transformers does, but a share such as 1/3 must not lose a column to its own rounding.
    const double columns = static_cast<double>(head_size_) * model_.attention.rotary_share + 1e-9;
    return static_cast<std::size_t>(columns) / 2 * 2;
  }

  void values(Tensor source, bool after_drop) {
    begin_part();
    Operator& projection = add(rows_.linear(Purpose::value, source, Tensor::values, model_.hidden, key_width_));
    projection.after_drop = after_drop;
    projection.reuses_input = !after_drop;
    projection.sibling_columns = after_drop ? 0 : query_width_ + key_width_;
    if (model_.attention.clips_projections)
      add(rows_.activation(Purpose::projection_clip, Tensor::values, key_width_, Activation::clip));
  }

  [[nodiscard]] Operator by_head(Purpose purpose, Tensor left, Tensor right, Tensor output, std::size_t inner,
                                 std::size_t columns) const {
    return {purpose, left, right, output, rows_.tokens, inner, columns, step_.batch * heads_, rows_.tokens, heads_};
  }

  void logits(Tensor keys, std::size_t key_count) {
    begin_part();
    add(by_head(Purpose::logits, Tensor::queries_keys, keys, Tensor::logits, head_size_, key_count));
  }

  /// The server projects its table of distances beforehand, and a text meets only the distances that occur in it.
  void distance_scores() {
    const std::size_t distances = std::min(model_.attention.distances, 2 * rows_.tokens - 1);
    if (distances == 0 || model_.attention.distance_products == 0) return;
    add(rows_.linear(Purpose::distance_scores, Tensor::queries_keys, Tensor::distance_scores, head_size_, distances))
        .batch = heads_ * model_.attention.distance_products;
  }

  /// The scores of one head that the causal mask and the window hide.
  [[nodiscard]] std::size_t hidden_scores() const {
    const std::size_t queries = rows_.tokens;
    const std::size_t keys = cached_ + queries;
    if (causal_) return queries * keys - capped_sum(cached_ + 1, keys, window_ > 0 ? window_ : keys);
    return window_ > 0 ? queries * keys - queries - 2 * capped_sum(0, queries - 1, window_ / 2) : 0;
  }

  void attend(Tensor values, std::size_t key_count, std::size_t hidden, bool after_drop) {
    begin_part();
    Operator& softmax = add(rows_.each(Purpose::softmax, Tensor::logits, Tensor::probabilities, key_count));
    softmax.rows *= heads_;
    softmax.heads = heads_;
    softmax.masked = hidden * heads_ * step_.batch;
    softmax.after_drop = after_drop;
    begin_part();
    add(by_head(Purpose::context, Tensor::probabilities, values, Tensor::context, key_count, head_size_));
  }

  void attention_out() {
    begin_part();
    parts_.back().reserve(8);
    // The feed-forward block must get the stream before attention adds to it.
    if (model_.norm.parallel_blocks) begin_block(Purpose::ffn_norm, true);
    add(rows_.linear(Purpose::attention_out, Tensor::context, Tensor::update, query_width_, model_.hidden));
    end_block(Purpose::attention_norm);
  }

  /// Each kept token takes along all that is still to be read of it: its row of the stream, of the normed input, of the
  /// context or of the cache's keys, and the sines and cosines of its position.
  void drop(Tensor source) {
    const DropPoint point = step_.drop.value_or(DropPoint{});
    const bool moves_keys = point.before_softmax && step_.fills_cache;
    const bool reads_normed =
        has_convolution() ||
        (source == Tensor::normed && (point.before_softmax || model_.norm.place == NormPlace::once_for_both));
    const std::size_t besides = point.before_logits
                                    ? query_width_ + 2 * key_width_
                                    : (reads_normed ? model_.hidden : 0) + (point.before_softmax ? 0 : query_width_) +
                                          (moves_keys ? key_width_ : 0);
    const std::size_t moved = model_.hidden + besides + rotated_columns();
    for (const Purpose purpose : {Purpose::drop_score, Purpose::drop_select, Purpose::drop_compact}) {
      begin_part();
      Operator& op = add({purpose, point.before_logits ? Tensor::queries_keys : Tensor::logits, Tensor::none,
                          Tensor::none, rows_.tokens, point.kept, moved, step_.batch, rows_.tokens, heads_});
      op.after_drop = !point.before_softmax;
      if (purpose == Purpose::drop_compact && moves_keys) op.second = Tensor::queries_keys;
    }
    rows_ = {point.kept, point.kept * step_.batch};
  }

  void cross_attention() {
    begin_part();
    const Tensor source = begin_block(Purpose::attention_norm, true);
    add(rows_.linear(Purpose::cross_query, source, Tensor::queries_keys, model_.hidden, query_width_)).scaled_columns =
        model_.attention.scales_queries ? query_width_ : 0;
    if (step_.cached == 0) {
      const TokenRows memory{step_.memory_tokens, step_.memory_tokens * step_.batch};
      add(memory.linear(Purpose::cross_key_value, Tensor::memory, Tensor::memory_keys_values, model_.hidden,
                        2 * query_width_))
          .matrices = 2;
    }
    logits(Tensor::memory_keys_values, step_.memory_tokens);
    attend(Tensor::memory_keys_values, step_.memory_tokens, 0, false);
    attention_out();
  }

  void feed_forward() {
    const bool is_normed = model_.norm.place == NormPlace::once_for_both || model_.norm.parallel_blocks;
    const Tensor source = begin_block(Purpose::ffn_norm, !is_normed);
    if (model_.experts.count > 0 && repeats_at(model_.experts.layers, step_.index)) {
      experts(source);
    } else {
      dense_blocks(source, in_decoder_ ? model_.decoder.ffn : model_.ffn, 1);
    }
    end_block(Purpose::ffn_norm);
  }

  void dense_blocks(Tensor source, std::size_t ffn, std::size_t count) {
    const std::size_t matrices = count * (model_.gated ? 2 : 1);
    add(rows_.linear(Purpose::ffn_up, source, Tensor::inner, model_.hidden, matrices * ffn)).matrices = matrices;
    add(rows_.activation(Purpose::ffn_activation, Tensor::inner, count * ffn, model_.activation));
    if (model_.gated) add(rows_.each(Purpose::ffn_gate, Tensor::inner, Tensor::inner, count * ffn));
    add(rows_.linear(Purpose::ffn_down, Tensor::inner, Tensor::update, ffn, model_.hidden)).batch = count;
  }

  /// Which experts a token goes to would tell the server about the token. So every expert runs on every token, and the
  /// router's secret weights, which are zero for all but the chosen, combine their outputs.
  void experts(Tensor source) {
    const ExpertShape& experts = model_.experts;
    const auto weigh = [&](std::size_t blocks) {
      add(rows_.each(Purpose::expert_weighting, Tensor::update, Tensor::update, blocks * model_.hidden)).second =
          Tensor::routing;
    };
    if (experts.shared_ffn > 0) {
      dense_blocks(source, experts.shared_ffn, 1);
      if (experts.gates_shared) {
        add(rows_.linear(Purpose::router, source, Tensor::routing, model_.hidden, 1));
        add(rows_.activation(Purpose::router_sigmoid, Tensor::routing, 1, Activation::sigmoid));
        weigh(1);
      }
      parts_.back().back().adds_to_stream = true;
    }
    add(rows_.linear(Purpose::router, source, Tensor::routing, model_.hidden, experts.count));
    add(rows_.each(Purpose::router_choice, Tensor::routing, Tensor::inner, experts.count)).inner = experts.active;
    // The marks hide the other experts. Families do that before or after the softmax, which costs the same.
    add(rows_.each(Purpose::expert_weighting, Tensor::routing, Tensor::routing, experts.count)).second = Tensor::inner;
    add(rows_.each(Purpose::router_softmax, Tensor::routing, Tensor::routing, experts.count));
    dense_blocks(source, experts.ffn > 0 ? experts.ffn : model_.ffn, experts.count);
    weigh(experts.count);
  }

  [[nodiscard]] bool has_convolution() const { return model_.convolution.kernel > 0 && step_.index == 0; }

  /// A token's neighbours are public until a drop, so this comes first. The result waits where a model with norms
  /// before its blocks has its normed input.
  void convolve() {
    const ConvolutionShape& convolution = model_.convolution;
    const std::size_t width = model_.hidden / convolution.groups;
    add(rows_.linear(Purpose::convolution, Tensor::stream, Tensor::normed, convolution.kernel * width, width)).batch =
        convolution.groups;
  }

  void add_convolution() {
    Operator& activation = add(rows_.activation(Purpose::convolution_activation, Tensor::normed, model_.hidden,
                                                model_.convolution.activation));
    activation.output = Tensor::stream;
    activation.adds_to_stream = true;
    add(rows_.norm(Purpose::convolution_norm, Tensor::stream, Tensor::stream, model_.hidden, model_.norm));
  }

  const ModelShape& model_;
  const LayerStep& step_;
  bool in_decoder_;
  std::size_t heads_;
  std::size_t head_size_;
  std::size_t query_width_;
  std::size_t key_width_;
  std::size_t window_;
  bool causal_;
  std::size_t cached_;  ///< a windowed layer forgets what no query can see any more
  TokenRows rows_;
  std::vector<GraphPart> parts_;
};

}  // namespace

GraphSection layer_graph(const ModelShape& model, const LayerStep& step) { return LayerBuilder(model, step).build(); }

}  // namespace secdtd
