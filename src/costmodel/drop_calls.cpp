#include "costmodel/drop_calls.hpp"

#include "inference/decoder/prompt_drop.hpp"
#include "inference/formats.hpp"
#include "protocols/engine/counting_engine.hpp"

namespace secdtd {

namespace {

/// The texts of a batch go through each call together.
StageCalls for_texts(StageCalls stage, std::size_t texts) {
  for (Call& call : stage.calls) (call.primitive == Primitive::share_product ? call.batch : call.count) *= texts;
  return stage;
}

/// An engine that is in the setup stage, and knows what the drop will open.
CountingEngine engine_for(const Operator& step, const DropSettings& settings, Arithmetic arithmetic,
                          std::size_t rounds) {
  if (settings.compact == CompactMethod::swap_loop && step.rows > most_swap_loop_tokens)
    throw InputError("--compact swap-loop takes at most {} tokens, not {}", most_swap_loop_tokens, step.rows);
  CountingEngine engine(arithmetic);
  if (settings.threshold) {
    engine.expect_opening(step.inner);
  } else if (settings.select.fixed_rounds > 0) {
    engine.expect_opening(rounds <= settings.select.fixed_rounds ? 1 : 0);
  } else if (settings.select.method == SelectMethod::omsel && rounds > 0) {
    engine.expect_loop(rounds);
  }
  engine.begin_stage({std::string(setup_stage)});
  return engine;
}

DropCalls calls_of(const Engine& engine, const Operator& step) {
  const auto stage = [&](std::size_t index) { return for_texts(engine.stages().at(index), step.batch); };
  return {stage(0), stage(1), stage(2), stage(3)};
}

}  // namespace

DropCalls count_prompt_drop(const ModelShape& shape, const Operator& step, const DropSettings& settings,
                            Arithmetic arithmetic, std::size_t rounds) {
  CountingEngine engine = engine_for(step, settings, arithmetic, rounds);
  PromptRows rows = prompt_row_shapes(shape, step.rows);
  drop_from_prompt(engine, shape, step, 0, settings, rows);
  return calls_of(engine, step);
}

LayerTokens contest_of(const Operator& step, const DropSettings& settings) {
  const Protection ends =
      settings.causal ? protection_of(causal_settings_of(*settings.causal), step.inner) : Protection{};
  return {step.rows - ends.first - ends.last, step.inner - ends.first - ends.last};
}

DropCalls count_drop(const Operator& step, const DropSettings& settings, const DropRings& rings, std::size_t rounds) {
  const std::size_t tokens = step.rows;
  CountingEngine engine = engine_for(step, settings, rings.arithmetic, rounds);
  const auto tensor = [](std::size_t size, int bits) { return Shares{Holding::shape_only, bits, size}; };
  const std::size_t logits = step.heads * tokens * tokens;
  Attention attention{step.heads, tokens, formats::activation, tensor(logits, rings.logits),
                      tensor(tokens, rings.logits)};
  const std::size_t context_columns = step.after_drop ? step.columns / 2 : 0;
  Shares input = tensor(tokens * (step.columns - context_columns), rings.activations);
  Shares other = tensor(tokens * context_columns, rings.activations);

  const TokenDrop token_drop(engine, 0, tokens, step.inner, settings);
  if (is_before_softmax(settings.scoring)) {
    token_drop.before_softmax(engine, attention, input, rings.reuses_maxima ? &other : nullptr);
  } else {
    token_drop.after_attention(engine, attention, tensor(logits, rings.logits), tensor(logits, rings.probabilities),
                               input, other);
  }
  return calls_of(engine, step);
}

std::vector<RepeatedCalls> fold_repeats(const StageCalls& stage) {
  constexpr std::size_t shortest_run = 16;
  const std::vector<Call>& calls = stage.calls;
  std::vector<RepeatedCalls> runs;
  for (std::size_t i = 0; i < calls.size();) {
    std::size_t end = i + 2;
    while (end + 1 < calls.size() && calls[end] == calls[i] && calls[end + 1] == calls[i + 1]) end += 2;
    if ((end - i) / 2 >= shortest_run) {
      runs.push_back({{stage.label, {calls[i], calls[i + 1]}}, (end - i) / 2});
      i = end;
      continue;
    }
    if (runs.empty() || runs.back().repeats > 1) runs.push_back({{stage.label}});
    runs.back().stage.calls.push_back(calls[i++]);
  }
  return runs;
}

}  // namespace secdtd
