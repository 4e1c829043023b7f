#pragma once

#include "model/decoder/causal_drop.hpp"
#include "model/graph/operator.hpp"
#include "protocols/drop/token_drop.hpp"

namespace secdtd {

CausalSettings causal_settings_of(const CausalEnds& ends);

/// All that a layer still has to read of its tokens once it has their queries, keys and values.
struct PromptRows {
  Shares stream;
  Shares queries_keys;
  Shares values;
  Shares angles;  ///< empty unless the positions are rotary
};

/// A decoder's drop on shares, as the stages `score`, `select` and `compact`: leaves the rows that `causal_scores`
/// would keep. Returns Boolean shares of which candidates those are; they are never opened. `step` is any of the drop's
/// three operators.
Shares drop_from_prompt(Engine& engine, const ModelShape& shape, const Operator& step, std::size_t layer,
                        const DropSettings& settings, PromptRows& rows);

/// Rows without values, for the counting engine.
PromptRows prompt_row_shapes(const ModelShape& shape, std::size_t tokens);

}  // namespace secdtd
