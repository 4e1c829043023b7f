#include "model/layer.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "base/errors.hpp"
#include "base/host.hpp"
#include "model/float_operators.hpp"
#include "model/graph/graph.hpp"
#include "model/sentence/steps.hpp"

namespace secdtd {
namespace {

using namespace floating;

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

Rows stack(const ModelWeights& model, std::span<const LayerInput> inputs) {
  std::size_t count = 0;
  for (const LayerInput& input : inputs) {
    check_input(model, *input.rows, input.valid);
    require(input.drop.kept > 0 && input.drop.kept <= input.rows->rows, "a layer keeps from one to all of its tokens");
    count += input.rows->rows;
  }
  Rows stacked(as_index(count), as_index(model.shape.hidden));
  float* next = stacked.data();
  for (const LayerInput& input : inputs) next = std::copy(input.rows->values.begin(), input.rows->values.end(), next);
  return stacked;
}

/// The tensors of a batch of texts as a section's operators run. The texts' rows are stacked, so that they share each
/// product with weights, and their lengths and drops come from `inputs` and not from the operators.
class SectionRun {
 public:
  SectionRun(const ModelWeights& model, std::span<const LayerInput> inputs, bool first_only, ActivationPeaks* peaks)
      : model_(model), inputs_(inputs), first_only_(first_only), peaks_(peaks), records_(inputs.size()) {
    tensor(Tensor::stream) = stack(model, inputs);
  }

  void run(const GraphSection& section) {
    for_each_operator(section, [&](const Operator& op) { run(op, weights_of(model_, op, section.layer)); });
  }

  Rows& tensor(Tensor name) { return tensors_.at(static_cast<std::size_t>(name)); }

  [[nodiscard]] const std::vector<float>& answer() const { return answer_; }

  std::vector<LayerRecord> take_records() {
    Index next = 0;
    for (std::size_t i = 0; i < records_.size(); ++i) {
      records_[i].output = to_matrix(tensor(Tensor::stream).middleRows(next, std::ssize(routes_[i].output_rows)));
      next += std::ssize(routes_[i].output_rows);
    }
    return std::move(records_);
  }

 private:
  void run(const Operator& op, const OperatorWeights& weights) {
    Rows& output = tensor(op.output);
    switch (op.kind()) {
      case OperatorKind::linear:
        return linear(op, weights);
      case OperatorKind::product:
        if (op.purpose == Purpose::logits) return multiply_queries_and_keys(tensor(op.input));
        output = attend(routes_, tensor(op.second), tensor(Tensor::stream).rows(), as_index(op.heads));
        return;
      case OperatorKind::select:
        return choose_routes();
      case OperatorKind::compact:
        // A drop after attention keeps more rows for V than for the stream.
        value_input_ = gather(tensor(Tensor::stream), routes_, &Route::value_rows);
        tensor(Tensor::stream) = gather(tensor(Tensor::stream), routes_, &Route::output_rows);
        return;
      case OperatorKind::softmax:
        for (std::size_t i = 0; i < routes_.size(); ++i)
          routes_[i].shares = softmax(logits_[i], routes_[i].queries, routes_[i].keys);
        return;
      case OperatorKind::norm:
        output = layer_norm(std::move(output), *weights.norm, model_, peaks_);
        return;
      case OperatorKind::activation:
        raise_peak(peaks_, &ActivationPeaks::ffn_hidden, output, model_);
        return activate(output, op.activation);
      case OperatorKind::pool:
        output = pool(tensor(op.input), inputs_.front().valid, op.pooling);
        return;
      case OperatorKind::reveal:
        check_finite(tensor(op.input).allFinite(), model_);
        answer_.insert(answer_.end(), tensor(op.input).data(), tensor(op.input).data() + tensor(op.input).size());
        return;
      case OperatorKind::score:  // a text is scored as its route is chosen
        return;
      default:
        throw std::logic_error("no runnable model has this operator");
    }
  }

  void linear(const Operator& op, const OperatorWeights& weights) {
    const Rows& input = op.purpose == Purpose::value ? value_input_ : tensor(op.input);
    // A classifier reads the first token only.
    Rows result = op.is_in_layer() ? project(input, *weights.linear) : project(input.topRows(1), *weights.linear);
    if (weights.key != nullptr) {
      result /= std::sqrt(static_cast<float>(weights.head_size));
      keys_ = project(input, *weights.key);
      raise_peak(peaks_, &ActivationPeaks::query_key_value, keys_, model_);
    }
    if (op.output == Tensor::queries_keys || op.output == Tensor::values)
      raise_peak(peaks_, &ActivationPeaks::query_key_value, result, model_);
    if (op.adds_to_stream) {
      tensor(op.output) += result;
    } else {
      tensor(op.output) = std::move(result);
    }
  }

  void multiply_queries_and_keys(const Rows& queries) {
    Index first = 0;
    for (const LayerInput& input : inputs_) {
      const Index tokens = std::ssize(input.valid);
      logits_.push_back(
          attention_logits(queries.middleRows(first, tokens), keys_.middleRows(first, tokens), model_, peaks_));
      // Scores that are not numbers cannot be ranked.
      for (const Matrix& head : logits_.back()) check_finite(std::isfinite(view(head).sum()), model_);
      first += tokens;
    }
  }

  void choose_routes() {
    std::size_t first = 0;
    for (std::size_t i = 0; i < inputs_.size(); ++i) {
      routes_.push_back(route_of(inputs_[i], first, logits_[i], first_only_, records_[i]));
      first += inputs_[i].valid.size();
    }
  }

  const ModelWeights& model_;
  std::span<const LayerInput> inputs_;
  bool first_only_;
  ActivationPeaks* peaks_;
  std::array<Rows, tensor_count> tensors_;
  Rows keys_;
  Rows value_input_;
  std::vector<std::vector<Matrix>> logits_;
  std::vector<Route> routes_;
  std::vector<LayerRecord> records_;
  std::vector<float> answer_;
};

/// The layer has a drop before softmax whatever the texts do, since a route can also keep all, or attend to all.
std::vector<LayerRecord> run_layer(const ModelWeights& model, std::size_t index, std::span<const LayerInput> inputs,
                                   bool first_only, ActivationPeaks* peaks) {
  require(index < model.layers.size(), "the layer's weights are loaded");
  stop_if_cancelled();
  SectionRun layer(model, inputs, first_only, peaks);
  layer.run(layer_graph(model.shape, {index, 1, DropPoint{1, true}}));
  return layer.take_records();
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
  Index position = 0;
  for (std::size_t token = 0; token < tokens; ++token) {
    auto sum = sums.row(as_index(token));
    sum = view(tables.words).row(table_row(tables.words, text.ids[token], "token id", model));
    if (tables.segments.rows > 0) {
      sum += view(tables.segments).row(table_row(tables.segments, text.segments[token], "segment id", model));
    }
    if (!tables.padding_position.empty() && text.ids[token] == tables.padding_id) {
      sum += view(tables.padding_position);
    } else {
      sum += view(tables.positions).row(position++);
    }
  }
  return to_matrix(layer_norm(std::move(sums), tables.norm, model, nullptr));
}

LayerRecord forward_layer(const ModelWeights& model, std::size_t index, const Matrix& input,
                          const std::vector<bool>& valid, const LayerDrop& drop) {
  ActivationPeaks peaks;
  const LayerInput only{&input, valid, drop};
  LayerRecord record = std::move(run_layer(model, index, {&only, 1}, false, &peaks).front());
  record.peaks = peaks;
  return record;
}

std::vector<LayerRecord> forward_batch(const ModelWeights& model, std::size_t index,
                                       std::span<const LayerInput> inputs) {
  const bool first_only = index + 1 == model.layers.size() && model.shape.head != HeadKind::mean_pooling;
  return run_layer(model, index, inputs, first_only, nullptr);
}

std::vector<float> forward_head(const ModelWeights& model, const Matrix& input, const std::vector<bool>& valid) {
  require(model.shape.head == HeadKind::mean_pooling || model.head.hidden.weight.rows == input.columns,
          "the head's weights are loaded");
  const LayerInput only{&input, valid, {.kept = input.rows}};
  SectionRun head(model, {&only, 1}, false, nullptr);
  head.run(head_graph(model.shape, input.rows, 1));
  std::vector<float> answer = model.sentence ? model.sentence->apply(head.answer()) : head.answer();
  check_finite(view(answer).allFinite(), model);
  return answer;
}

}  // namespace secdtd
