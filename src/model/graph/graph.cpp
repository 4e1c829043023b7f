#include "model/graph/graph.hpp"

#include <algorithm>
#include <utility>

#include "model/graph/operator_makers.hpp"

namespace secdtd {
namespace {

std::size_t embedding_size_of(const ModelShape& model) {
  return model.embedding_size > 0 ? model.embedding_size : model.hidden;
}

std::optional<HeadTransform> transform_of(const ModelShape& model) {
  if (model.head == HeadKind::tanh_classifier) return HeadTransform{Activation::tanh};
  if (model.head == HeadKind::relu_classifier) return HeadTransform{Activation::relu};
  return model.head_transform;
}

/// The stack that reads the input, and is the only one in most models. Gives the tokens that leave it.
std::size_t add_first_stack(OperatorGraph& graph, const ModelShape& model, const Step& step) {
  const Workload& workload = step.workload;
  const bool generates = model.decoder.layers == 0;
  const bool caches = generates && uses_cache(model, workload);
  const bool from_cache = caches && step.generated > 0;
  // Without a cache the generated tokens join the prompt, and a drop spares them.
  const std::size_t appended = generates && !from_cache ? step.generated : 0;
  graph.push_back(input_graph(model, from_cache ? 1 : step.tokens + appended, workload.batch, step.client_embeds));

  std::size_t prompt = step.tokens;
  for (std::size_t index = 0; index < model.layers; ++index) {
    const DropPoint none{prompt, false};
    const DropPoint drop = index < step.drops.size() ? step.drops[index].value_or(none) : none;
    LayerStep layer{.index = index, .tokens = from_cache ? 1 : prompt + appended, .batch = workload.batch};
    if (from_cache) {
      layer.cached = (drop.before_softmax ? drop.kept : prompt) + step.generated - 1;
    } else {
      if (drop != none) layer.drop = {drop.kept + appended, drop.before_softmax, drop.before_logits};
      layer.fills_cache = caches && workload.new_tokens > 1;
      layer.secret_positions = prompt < step.tokens;
    }
    graph.push_back(layer_graph(model, layer));
    prompt = drop.kept;
  }
  return from_cache ? 1 : prompt + appended;
}

/// The encoder runs once, with or without a cache. Gives the tokens that leave the decoder.
std::size_t add_both_stacks(OperatorGraph& graph, const ModelShape& model, const Step& step) {
  const Workload& workload = step.workload;
  std::size_t memory = step.tokens;
  for (const std::optional<DropPoint>& drop : step.drops) memory = drop ? drop->kept : memory;
  if (step.generated == 0) {
    add_first_stack(graph, model, step);
    const TokenRows rows{memory, memory * workload.batch};
    if (model.norm.after_last_layer) {
      graph.push_back({{{rows.norm(Purpose::encoder_norm, Tensor::stream, Tensor::stream, model.hidden, model.norm)}},
                       model.layers});
    }
  }
  const std::size_t cached = workload.kv_cache ? step.generated : 0;
  // For any other head the decoder reads the whole input, shifted by one.
  const std::size_t tokens = model.head == HeadKind::next_token ? step.generated + 1 - cached : step.tokens;
  graph.push_back(input_graph(model, tokens, workload.batch, step.client_embeds, true));
  for (std::size_t index = 0; index < model.decoder.layers; ++index) {
    graph.push_back(layer_graph(
        model, {.index = index, .tokens = tokens, .batch = workload.batch, .cached = cached, .memory_tokens = memory}));
  }
  return tokens;
}

class HeadBuilder {
 public:
  HeadBuilder(const ModelShape& model, std::size_t tokens, std::size_t batch)
      : model_(model),
        all_{tokens, tokens * batch},
        each_text_{tokens, batch},
        read_(model.labels_every_token() ? all_ : each_text_),
        width_(model.hidden) {}

  GraphSection build() {
    if (model_.norm.after_last_layer)
      part_.push_back(all_.norm(Purpose::final_norm, source_, source_, width_, model_.norm));
    if (model_.classifies_mean && model_.head != HeadKind::mean_pooling) pool(Pooling::mean);
    for (std::size_t i = 0; model_.head == HeadKind::mean_pooling && i < model_.pooling.size(); ++i) {
      if (i > 0) reveal();
      pool(model_.pooling[i]);
    }
    if (model_.projects_output) project(Purpose::output_projection, embedding_size_of(model_));
    if (scores_words()) {
      choose_words();
    } else if (model_.head != HeadKind::mean_pooling) {
      classify(transform_of(model_), model_.labels, !model_.labels_every_token());
    }
    reveal();
    if (model_.sentence_labels > 0) {
      read_ = each_text_;
      source_ = Tensor::stream;
      width_ = model_.hidden;
      classify(HeadTransform{Activation::tanh}, model_.sentence_labels, true);
      reveal();
    }
    return {{std::move(part_)}};
  }

 private:
  [[nodiscard]] bool scores_words() const {
    return model_.head == HeadKind::next_token || model_.head == HeadKind::masked_words;
  }

  void pool(Pooling mode) {
    Operator& op = part_.emplace_back(all_.each(Purpose::mean_pooling, Tensor::stream, Tensor::answer, width_));
    op.pooling = mode;
    op.rows = all_.tokens;
    op.batch = each_text_.count;
    source_ = Tensor::answer;
  }

  void project(Purpose purpose, std::size_t columns) {
    part_.push_back(read_.linear(purpose, source_, Tensor::answer, width_, columns));
    part_.back().unread_rows = model_.head == HeadKind::next_token ? all_.count - read_.count : 0;
    source_ = Tensor::answer;
    width_ = columns;
  }

  void apply(const HeadTransform& transform, std::size_t columns, bool is_pooler) {
    project(is_pooler ? Purpose::pooler : Purpose::head_transform, columns);
    part_.push_back(read_.activation(is_pooler ? Purpose::pooler_activation : Purpose::head_activation, source_, width_,
                                     transform.activation));
    if (transform.has_norm) part_.push_back(read_.norm(Purpose::head_norm, source_, source_, width_, model_.norm));
  }

  void classify(const std::optional<HeadTransform>& transform, std::size_t labels, bool whole_text) {
    if (transform) apply(*transform, width_, whole_text);
    project(whole_text ? Purpose::classifier : Purpose::token_classifier, labels);
    if (model_.classifies_each_class_token) part_.back().batch = model_.class_tokens;
  }

  /// Only the best word leaves the protocol: all the scores would tell the client much about the model.
  void choose_words() {
    if (model_.head_transform) apply(*model_.head_transform, embedding_size_of(model_), false);
    project(Purpose::vocabulary_scores, std::max<std::size_t>(model_.vocabulary, 1));
    part_.push_back(read_.each(Purpose::next_token, source_, source_, std::exchange(width_, 1)));
  }

  void reveal() { part_.push_back(read_.each(Purpose::output_reveal, Tensor::answer, Tensor::none, width_)); }

  const ModelShape& model_;
  TokenRows all_;
  TokenRows each_text_;
  TokenRows read_;  ///< the rows that the head gives an answer for
  std::size_t width_;
  Tensor source_ = Tensor::stream;
  GraphPart part_;
};

}  // namespace

GraphSection input_graph(const ModelShape& model, std::size_t tokens, std::size_t batch, bool client_embeds,
                         bool of_decoder) {
  const TokenRows rows{tokens, tokens * batch};
  const std::size_t width = embedding_size_of(model);
  const bool projects = model.embedding_size > 0;
  const bool norms_last = projects && model.norm.after_projection;
  GraphPart part;
  const auto norm = [&](std::size_t columns) {
    if (model.norm.after_embedding)
      part.push_back(rows.norm(Purpose::embedding_norm, Tensor::stream, Tensor::stream, columns, model.norm));
  };

  if (client_embeds || (model.vocabulary == 0 && model.patch_values == 0)) {
    part.push_back(rows.each(Purpose::embedded_input, Tensor::none, Tensor::stream, width));
  } else {
    if (model.patch_values > 0 && !of_decoder) {
      const TokenRows patches{tokens, (std::max(tokens, model.class_tokens + 1) - model.class_tokens) * batch};
      part.push_back(patches.linear(Purpose::patch_embedding, Tensor::none, Tensor::stream, model.patch_values, width));
    } else {
      part.push_back(rows.linear(Purpose::embedding, Tensor::none, Tensor::stream, model.vocabulary, width));
    }
    if (!norms_last) norm(width);
  }
  // A client that embeds has the table, but these weights are the server's like any layer's.
  if (projects)
    part.push_back(rows.linear(Purpose::embedding_projection, Tensor::stream, Tensor::stream, width, model.hidden));
  if (norms_last) norm(model.hidden);
  return {{std::move(part)}};
}

GraphSection head_graph(const ModelShape& model, std::size_t tokens, std::size_t batch) {
  return HeadBuilder(model, tokens, batch).build();
}

OperatorGraph build_graph(const ModelShape& model, const Step& step) {
  OperatorGraph graph;
  graph.reserve(model.layers + model.decoder.layers + 4);
  const std::size_t tokens = (model.decoder.layers > 0 ? add_both_stacks : add_first_stack)(graph, model, step);
  graph.push_back(head_graph(model, tokens, step.workload.batch));
  if (model.head != HeadKind::next_token || !model.attention.causal || model.decoder.layers > 0) return graph;
  const Pass pass = step.generated > 0 && uses_cache(model, step.workload) ? Pass::cached : Pass::prompt;
  for (GraphSection& section : graph) {
    for (GraphPart& part : section.parts) {
      for (Operator& op : part) {
        op.pass = pass;
        if (op.purpose == Purpose::next_token) op.inner = step.workload.top_k;
      }
    }
  }
  return graph;
}

}  // namespace secdtd
