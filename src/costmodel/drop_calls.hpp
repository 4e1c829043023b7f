#pragma once

#include "costmodel/cost_model.hpp"
#include "inference/drop_schedule.hpp"

namespace secdtd {

/// The swap loop's calls are listed one by one, and their number grows with the square of this.
inline constexpr std::size_t most_swap_loop_tokens = 1024;

/// The primitive calls of one real drop, by stage.
struct DropCalls {
  StageCalls setup;
  StageCalls score;
  StageCalls select;
  StageCalls compact;
};

/// Runs the drop's own code on the counting engine, at the sizes of `step`, which is any of its three operators.
/// `rounds` is what OMSel needs to be done.
DropCalls count_drop(const Operator& step, const DropSettings& settings, const DropRings& rings, std::size_t rounds);

/// The same for a decoder's causal drop.
DropCalls count_prompt_drop(const ModelShape& shape, const Operator& step, const DropSettings& settings,
                            Arithmetic arithmetic, std::size_t rounds);

/// How many tokens a drop's selection ranks, and how many of those it keeps.
LayerTokens contest_of(const Operator& step, const DropSettings& settings);

/// Calls that are made `repeats` times over.
struct RepeatedCalls {
  StageCalls stage;
  std::size_t repeats = 1;
};

/// Folds long runs of one pair of calls, which is what the swap loop is made of.
std::vector<RepeatedCalls> fold_repeats(const StageCalls& stage);

}  // namespace secdtd
