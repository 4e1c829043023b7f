#pragma once

#include <optional>
#include <vector>

#include "model/graph/operator.hpp"

// The one place that knows what a Transformer is made of. Back ends run these operators, and frameworks price them.
namespace secdtd {

/// Operators that run one after another. Both parties finish a part before either starts the next.
using GraphPart = std::vector<Operator>;

/// The input, one layer, or the head.
struct GraphSection {
  std::vector<GraphPart> parts;
  std::size_t layer = 0;  ///< from 1, and a decoder's layers follow its encoder's; 0 for the input and the head
};

using OperatorGraph = std::vector<GraphSection>;

struct DropPoint {
  std::size_t kept;
  bool before_softmax;
  bool before_logits = false;  ///< even: its score needs only the queries and keys

  bool operator==(const DropPoint&) const = default;
};

/// What is asked of a model besides one pass over one text.
struct Workload {
  std::size_t batch = 1;       ///< texts of the same length, which share every flight
  std::size_t new_tokens = 0;  ///< to generate; the pass over the prompt gives the first
  bool kv_cache = true;        ///< keys and values are kept from step to step; otherwise each step starts anew
  std::size_t top_k = 1;       ///< each token is drawn from so many of the likeliest
};

/// Without a causal mask a new token changes the earlier ones' keys, so that no cache holds.
inline bool uses_cache(const ModelShape& model, const Workload& workload) {
  return workload.kv_cache && (model.attention.causal || model.decoder.layers > 0);
}

/// One pass through the model.
struct Step {
  std::size_t tokens = 0;                       ///< of the input, or the prompt
  std::vector<std::optional<DropPoint>> drops;  ///< by layer, in the pass over the prompt; empty for none
  Workload workload;
  std::size_t generated = 0;  ///< the tokens that earlier steps gave
  bool client_embeds = true;  ///< the model's input is then rows, and not token ids or pixels
};

OperatorGraph build_graph(const ModelShape& model, const Step& step);

/// One layer's own view of a step. `build_graph` is made of these; a run whose lengths depend on its data calls them
/// as it goes.
struct LayerStep {
  std::size_t index = 0;  ///< from 0, within its stack
  std::size_t tokens = 0;
  std::optional<DropPoint> drop;
  std::size_t batch = 1;
  std::size_t cached = 0;         ///< earlier tokens, whose keys and values are there already
  bool fills_cache = false;       ///< a drop must then compact the keys too
  bool secret_positions = false;  ///< an earlier layer dropped tokens
  std::size_t memory_tokens = 0;  ///< of the encoder's output, for a layer of its decoder
};

GraphSection layer_graph(const ModelShape& model, const LayerStep& step);
/// `of_decoder` is for the tokens that enter the second stack of an encoder-decoder model.
GraphSection input_graph(const ModelShape& model, std::size_t tokens, std::size_t batch, bool client_embeds,
                         bool of_decoder = false);
GraphSection head_graph(const ModelShape& model, std::size_t tokens, std::size_t batch);

/// Calls visit(operator) for each, in order.
template <typename Visit>
void for_each_operator(const GraphSection& section, const Visit& visit) {
  for (const GraphPart& part : section.parts) {
    for (const Operator& op : part) visit(op);
  }
}

}  // namespace secdtd
