#include "model/decoder/layer.hpp"

#include <functional>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "model/decoder/checkpoint.hpp"
#include "model/decoder/rotation.hpp"
#include "model/float_operators.hpp"
#include "model/graph/graph.hpp"

namespace secdtd {
namespace {

using namespace floating;

/// Attention takes so many queries at a time, which bounds its memory and skips most of what the mask hides.
constexpr Index queries_per_block = 64;

/// Finite weights can still be so large that a product overflows.
void check_no_overflow(bool finite, const DecoderWeights& model) {
  if (!finite) throw InputError("{}: the weights are too large: an activation overflows", model.shape.name);
}

void raise_peaks(DecoderPeaks* peaks, std::string_view point, const Slice& rows,
                 std::span<const std::size_t> positions) {
  if (peaks == nullptr) return;
  auto peak = std::find_if(peaks->begin(), peaks->end(), [&](const DecoderPeak& each) { return each.point == point; });
  if (peak == peaks->end()) peak = peaks->insert(peak, {std::string(point)});
  for (std::size_t row = 0; row < positions.size(); ++row) {
    float& largest = positions[row] == 0 ? peak->first_token : peak->other_tokens;
    largest = std::max(largest, rows.row(as_index(row)).cwiseAbs().maxCoeff());
  }
}

/// Norms each stretch of the gain's length: a whole row, or one head of it.
Rows normed(Rows rows, const Norm& norm, const DecoderWeights& model) {
  const Index size = std::ssize(norm.gain);
  Eigen::Map<Rows> stretches(rows.data(), rows.size() / size, size);
  for (auto row : stretches.rowwise()) {
    if (model.shape.norm.kind == NormKind::layer) row.array() -= row.mean();
    // One value may be a thousand times the others, whose squares single precision would lose.
    const double mean_square = row.cast<double>().squaredNorm() / static_cast<double>(size);
    check_no_overflow(std::isfinite(mean_square), model);
    const auto scale = static_cast<float>(1 / std::sqrt(mean_square + model.norm_epsilon));
    row = (row * scale).cwiseProduct(view(norm.gain)) + view(norm.bias);
  }
  return rows;
}

void rotate(Rows& rows, const Matrix& table) {
  const std::size_t pairs = table.columns / 2;
  for (std::size_t row = 0; row < table.rows; ++row) {
    const float* cosines = &table.values[row * table.columns];
    const float* sines = cosines + pairs;
    for (Index first = 0; first < rows.cols(); first += as_index(table.columns)) {
      float* head = &rows(as_index(row), first);
      for (std::size_t pair = 0; pair < pairs; ++pair) {
        const float x = head[pair];
        const float y = head[pairs + pair];
        head[pair] = x * cosines[pair] - y * sines[pair];
        head[pairs + pair] = y * cosines[pair] + x * sines[pair];
      }
    }
  }
}

void append(Matrix& matrix, const Rows& rows) {
  matrix.columns = static_cast<std::size_t>(rows.cols());
  matrix.rows += static_cast<std::size_t>(rows.rows());
  matrix.values.insert(matrix.values.end(), rows.data(), rows.data() + rows.size());
}

void keep_rows(Rows& rows, const Positions& kept) {
  for (std::size_t row = 0; row < kept.size(); ++row) rows.row(as_index(row)) = rows.row(as_index(kept[row]));
  rows.conservativeResize(std::ssize(kept), Eigen::NoChange);
}

/// The tensors of one layer as its operators run.
class LayerRun {
 public:
  LayerRun(const DecoderWeights& model, std::size_t index, TokenStream& stream, LayerCache& cache,
           const CausalDrop& drop, DecoderPeaks* peaks)
      : model_(model),
        index_(index),
        weights_(model.layers.at(index)),
        positions_(stream.positions),
        cache_(cache),
        drop_(drop),
        peaks_(peaks),
        stream_(view(stream.rows)) {}

  void run(const Operator& op) {
    switch (op.purpose) {
      case Purpose::attention_norm:
        return set(normed_, "attention_norm", normed(stream_, weights_.attention_norm, model_));
      case Purpose::query_key:
        queries_ = project(normed_, weights_.query);
        keys_ = project(normed_, weights_.key);
        return;
      case Purpose::query_key_norm:
        // The graph has one operator for the heads of both.
        queries_ = normed(std::move(queries_), weights_.query_norm, model_);
        keys_ = normed(std::move(keys_), weights_.key_norm, model_);
        return;
      case Purpose::rotation:
        return rotate_queries_and_keys();
      case Purpose::logits:
        // The logits themselves, and their softmax, are formed block by block in `attend`.
        queries_ *= weights_.query_scale;
        note("query", queries_);
        return note("key", keys_);
      case Purpose::softmax:
        return;
      case Purpose::drop_score:
        return score();
      case Purpose::drop_select:
        choice_.own_choice = kept_rows(choice_.scores, choice_.ends, drop_.kept);
        return;
      case Purpose::drop_compact:
        return compact(drop_.forced.empty() ? choice_.own_choice : drop_.forced);
      case Purpose::value:
        return set(values_, "value", project(normed_, weights_.value));
      case Purpose::context:
        return set(inner_, "context", attend());
      case Purpose::attention_out:
        return add_to_stream("attention_out", project(inner_, weights_.attention_out));
      case Purpose::ffn_norm:
        return set(normed_, "ffn_norm", normed(stream_, weights_.ffn_norm, model_));
      case Purpose::ffn_up:
        set(inner_, "activation_input", project(normed_, weights_.ffn_up));
        if (model_.shape.gated) set(gate_, "gate", project(normed_, weights_.ffn_gate));
        return;
      case Purpose::ffn_activation:
        return activate(inner_, op.activation);
      case Purpose::ffn_gate:
        inner_.array() *= gate_.array();
        return note("gated_product", inner_);
      case Purpose::ffn_down:
        return add_to_stream("ffn_out", project(inner_, weights_.ffn_down));
      default:
        throw std::logic_error("no runnable decoder has this operator");
    }
  }

  CausalChoice finish(TokenStream& stream) {
    stream.rows = to_matrix(stream_);
    return std::move(choice_);
  }

 private:
  void note(std::string_view point, const Rows& rows) { raise_peaks(peaks_, point, rows, positions_); }

  void set(Rows& tensor, std::string_view point, Rows rows) {
    note(point, rows);
    tensor = std::move(rows);
  }

  void add_to_stream(std::string_view point, const Rows& update) {
    note(point, update);
    stream_ += update;
    note("stream", stream_);
  }

  void rotate_queries_and_keys() {
    const Matrix table = rotation_table(model_.rotation, positions_);
    rotate(queries_, table);
    rotate(keys_, table);
  }

  void score() {
    const Protection ends = choice_.ends = protection_of(drop_.settings, drop_.kept);
    choice_.scores = drop_.settings.method == CausalMethod::causal
                         ? causal_scores(to_matrix(queries_), to_matrix(keys_), model_.shape.head_size(), ends)
                         : control_scores(drop_.settings, positions_.size() - ends.first - ends.last, index_);
    // Scores that are not numbers cannot be ranked.
    for (const double score : choice_.scores) check_no_overflow(std::isfinite(score), model_);
  }

  void compact(const Positions& kept) {
    require(kept.size() == drop_.kept && kept.back() + 1 == positions_.size(), "the kept rows end with the last");
    require(std::adjacent_find(kept.begin(), kept.end(), std::greater_equal()) == kept.end(), "kept rows ascend");
    for (Rows* rows : {&stream_, &normed_, &queries_, &keys_}) keep_rows(*rows, kept);
    for (std::size_t row = 0; row < kept.size(); ++row) positions_[row] = positions_[kept[row]];
    positions_.resize(kept.size());
  }

  /// The first row of the cache that the token at `position` sees.
  [[nodiscard]] Index first_visible(std::size_t position) const {
    const AttentionShape& attention = model_.shape.attention;
    if (!repeats_at(attention.windowed_layers, index_) || position < attention.window) return 0;
    const Positions& cached = cache_.positions;
    return std::upper_bound(cached.begin(), cached.end(), position - attention.window) - cached.begin();
  }

  Rows attend() {
    const Index earlier = std::ssize(cache_.positions);
    append(cache_.keys, keys_);
    append(cache_.values, values_);
    cache_.positions.insert(cache_.positions.end(), positions_.begin(), positions_.end());
    const Index size = as_index(model_.shape.head_size());
    const Index group = queries_.cols() / keys_.cols();
    Rows context(queries_.rows(), queries_.cols());
    Rows largest_logits = Rows::Zero(queries_.rows(), 1);
    for (Index first = 0; first < queries_.rows(); first += queries_per_block) {
      const Index count = std::min(queries_per_block, queries_.rows() - first);
      Rows shares(count, earlier + first + count);
      for (Index head = 0; head * size < queries_.cols(); ++head) {
        const auto of_head = [&](const Matrix& cached) {
          return read(view(cached).block(0, head / group * size, shares.cols(), size));
        };
        multiply_by_transposed(read(queries_.block(first, head * size, count, size)), of_head(cache_.keys),
                               write(shares));
        for (Index query = first; query < first + count; ++query) {
          const float largest =
              masked_softmax(shares.row(query - first), first_visible(positions_[static_cast<std::size_t>(query)]),
                             earlier + query + 1);
          largest_logits(query) = std::max(largest_logits(query), largest);
        }
        multiply(read(shares), of_head(cache_.values), write(context.block(first, head * size, count, size)));
      }
    }
    note("attention_logit", largest_logits);
    return context;
  }

  /// Over the logits from `begin` to before `end`, whose largest magnitude it gives. The others become 0.
  static float masked_softmax(Rows::RowXpr row, Index begin, Index end) {
    // Smaller shares change no sum, and products with subnormal numbers are very slow.
    constexpr float least_exponent = -60;
    auto visible = row.segment(begin, end - begin).array();
    const float highest = visible.maxCoeff();
    const float lowest = visible.minCoeff();
    visible = (visible - highest).max(least_exponent).exp();
    visible *= 1 / visible.sum();
    row.head(begin).setZero();
    row.tail(row.size() - end).setZero();
    return std::max(highest, -lowest);
  }

  const DecoderWeights& model_;
  std::size_t index_;
  const DecoderLayer& weights_;
  Positions& positions_;
  LayerCache& cache_;
  const CausalDrop& drop_;
  DecoderPeaks* peaks_;
  Rows stream_;
  Rows normed_;
  Rows queries_;
  Rows keys_;
  Rows values_;
  Rows inner_;
  Rows gate_;
  CausalChoice choice_;
};

}  // namespace

TokenStream embed_tokens(const DecoderWeights& model, std::span<const std::int32_t> ids, std::size_t first_position) {
  if (first_position == 0) {
    check_context(model.shape, ids.size());
  } else {
    check_context(model.shape, first_position, ids.size());
  }
  Rows rows(std::ssize(ids), as_index(model.shape.hidden));
  TokenStream stream;
  for (const std::int32_t id : ids) {
    if (id < 0 || id >= as_index(model.words.rows)) {
      throw InputError("{}: the token id {} is outside the model's vocabulary of {}", model.shape.name, id,
                       model.words.rows);
    }
    auto row = rows.row(std::ssize(stream.positions));
    stream.positions.push_back(first_position + stream.positions.size());
    row = view(model.words).row(id);
    if (model.positions.rows > 0) row += view(model.positions).row(as_index(stream.positions.back()));
  }
  stream.rows = to_matrix(rows);
  return stream;
}

CausalChoice run_decoder_layer(const DecoderWeights& model, std::size_t index, TokenStream& stream, LayerCache& cache,
                               const CausalDrop& drop, DecoderPeaks* peaks) {
  const std::size_t tokens = stream.positions.size();
  const bool drops = drop.kept > 0 && drop.kept < tokens;
  require(tokens > 0 && stream.rows.rows == tokens && drop.kept <= tokens, "a layer has tokens, and keeps no more");
  require(cache.positions.empty() || (!drops && cache.positions.back() < stream.positions.front()),
          "tokens follow those in the cache, and only a prompt is dropped from");
  stop_if_cancelled();
  LayerRun layer(model, index, stream, cache, drop, peaks);
  const LayerStep step{.index = index,
                       .tokens = tokens,
                       .drop = drops ? std::optional(DropPoint{drop.kept, true}) : std::nullopt,
                       .cached = cache.positions.size(),
                       .fills_cache = true};
  for_each_operator(layer_graph(model.shape, step), [&](const Operator& op) { layer.run(op); });
  return layer.finish(stream);
}

Matrix next_token_logits(const DecoderWeights& model, const TokenStream& stream, std::size_t first, std::size_t count,
                         DecoderPeaks* peaks) {
  require(count > 0 && first + count <= stream.rows.rows, "the rows lie within the stream");
  require(model.final_norm.gain.size() == model.shape.hidden, "the head's weights are loaded");
  const Rows rows = normed(view(stream.rows).middleRows(as_index(first), as_index(count)), model.final_norm, model);
  const Matrix& words = model.output_words();
  Matrix logits{count, words.rows, std::vector<float>(count * words.rows)};
  multiply_by_transposed(read(rows), read(view(words)), {logits.values.data(), count, words.rows, words.rows});
  check_no_overflow(std::isfinite(view(logits).sum()), model);
  raise_peaks(peaks, "final_norm", rows, std::span(stream.positions).subspan(first, count));
  raise_peaks(peaks, "vocabulary_logit", view(logits), std::span(stream.positions).subspan(first, count));
  return logits;
}

}  // namespace secdtd
