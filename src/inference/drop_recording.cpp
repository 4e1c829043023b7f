#include "inference/drop_recording.hpp"

#include "inference/formats.hpp"
#include "inference/score_selection.hpp"

namespace secdtd {
namespace {

/// Sums of three uniform numbers from [-2, 2).
std::vector<std::int64_t> bell_shaped(std::size_t count, Random& random) {
  constexpr int bits = formats::activation.fraction + 2;
  std::vector<Word> words(count);
  random.fill(words);
  std::vector<std::int64_t> values(count);
  for (std::size_t i = 0; i < count; ++i) {
    for (int part = 0; part < 3; ++part) values[i] += to_signed(words[i] >> (part * bits), bits);
  }
  return values;
}

}  // namespace

Measurement record_drop(const ModelShape& model, std::size_t tokens, const ScheduledDrop& drop,
                        const RunOptions& options) {
  Random random(derive_key("sharing", options.seeds.server ^ options.seeds.client));
  const auto logits = split_into_shares(bell_shaped(model.heads * tokens * tokens, random), random);
  const auto input = split_into_shares(bell_shaped(tokens * model.hidden, random), random);
  const auto valid = split_into_shares(std::vector<std::int64_t>(tokens, 1), random);
  RunOptions run = options;
  run.with_matrix_products =
      drop.settings.compact == CompactMethod::one_hot || run.protocol.arithmetic == Arithmetic::lean;
  const auto prepare = [&](Engine& engine) { return TokenDrop(engine, 1, tokens, drop.kept, drop.settings); };
  const auto finish = [&](Engine& engine, const TokenDrop& token_drop) {
    constexpr int ring = logit_ring(formats::activation);
    Attention attention{model.heads, tokens, formats::activation, input_shares(engine, logits, ring),
                        input_shares(engine, valid, ring)};
    Shares rows = input_shares(engine, input, formats::activation.bits());
    token_drop.before_softmax(engine, attention, rows);
  };
  return run_both(run, [&](TwoPartyEngine& engine) {
    const TokenDrop token_drop = prepare(engine);
    engine.prepare([&](Engine& counting) { finish(counting, prepare(counting)); });
    finish(engine, token_drop);
  });
}

}  // namespace secdtd
