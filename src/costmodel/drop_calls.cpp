#include "costmodel/drop_calls.hpp"

#include "inference/formats.hpp"
#include "protocols/engine/counting_engine.hpp"

namespace secdtd {

DropCalls count_drop(const ModelShape& model, std::size_t tokens, const ScheduledDrop& drop, const DropRings& rings,
                     std::size_t rounds) {
  const DropSettings& settings = drop.settings;
  if (settings.compact == CompactMethod::swap_loop && tokens > most_swap_loop_tokens) {
    throw InputError("--compact swap-loop takes at most {} tokens, not {}", most_swap_loop_tokens, tokens);
  }
  CountingEngine engine;
  if (settings.threshold) {
    engine.expect_opening(drop.kept);
  } else if (settings.select.fixed_rounds > 0) {
    engine.expect_opening(rounds <= settings.select.fixed_rounds ? 1 : 0);
  } else if (settings.select.method == SelectMethod::omsel) {
    engine.expect_loop(rounds);
  }
  const auto tensor = [](std::size_t size, int bits) { return Shares{Holding::shape_only, bits, size}; };
  const std::size_t logits = model.heads * tokens * tokens;
  Attention attention{model.heads, tokens, formats::activation, tensor(logits, rings.logits),
                      tensor(tokens, rings.logits)};
  Shares input = tensor(tokens * model.hidden, rings.activations);
  Shares other = input;

  engine.begin_stage({std::string(setup_stage)});
  const TokenDrop token_drop(engine, 0, tokens, drop.kept, settings);
  if (is_before_softmax(settings.scoring)) {
    token_drop.before_softmax(engine, attention, input, rings.reuses_maxima ? &other : nullptr);
  } else {
    token_drop.after_attention(engine, attention, tensor(logits, rings.logits), tensor(logits, rings.probabilities),
                               input, other);
  }
  const std::vector<StageCalls>& stages = engine.stages();
  return {stages.at(0), stages.at(1), stages.at(2), stages.at(3)};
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
