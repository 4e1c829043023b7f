#include "inference/secure_model.hpp"

#include <algorithm>

#include "inference/formats.hpp"
#include "inference/secure_layer.hpp"

namespace secdtd {
namespace {

/// Raise this with any change to what the parties send each other.
constexpr int protocol_version = 1;

/// The drops whose sizes are known beforehand. After a threshold, none is.
std::vector<std::optional<TokenDrop>> prepare_drops(Engine& engine, const PublicModel& model) {
  std::vector<std::optional<TokenDrop>> drops(model.shape.layers);
  std::size_t tokens = model.tokens;
  bool length_known = true;
  for (std::size_t i = 0; i < drops.size(); ++i) {
    const std::optional<ScheduledDrop>& drop = model.schedule.at(i);
    if (!drop) continue;
    length_known = length_known && !drop->settings.threshold;
    require(length_known || drop->settings.threshold, "a count cannot follow a threshold");
    if (!length_known) continue;
    drops[i].emplace(engine, i + 1, tokens, drop->kept, drop->settings);
    tokens = drop->kept;
  }
  return drops;
}

LayerShares run_layer(Engine& engine, SecureLayer& layer, LayerShares state, const std::optional<TokenDrop>& drop,
                      bool before_softmax) {
  Shares& input = state.output;
  const Shares queries_and_keys = layer.queries_and_keys(input);
  Shares values = before_softmax ? Shares{} : layer.values(input);
  Attention attention = layer.masked_logits(queries_and_keys, state.valid);
  std::optional<DropDecision> decision;
  if (before_softmax) {
    decision = drop->before_softmax(engine, attention, input);
    values = layer.values(input);
  }
  const SecureLayer::Softmax softmax = layer.softmax(attention);
  Shares context = layer.context(softmax.probabilities, values);
  if (drop && !before_softmax) {
    decision = drop->after_attention(engine, attention, softmax.gaps, softmax.probabilities, input, context);
  }
  return {layer.output(input, context), attention.valid, decision};
}

}  // namespace

PublicModel public_model(const ModelWeights& weights, std::size_t tokens, DropSchedule schedule) {
  return {weights.shape, weights.norm_epsilon, tokens, std::move(schedule)};
}

Terms terms_of(const PublicModel& model) {
  constexpr std::array head_names{"mean pooling", "tanh classifier", "ReLU classifier"};
  const bool pooled = model.shape.head == HeadKind::mean_pooling;
  Terms terms{{"protocol version", std::to_string(protocol_version)},
              {"layers", std::to_string(model.shape.layers)},
              {"hidden size", std::to_string(model.shape.hidden)},
              {"heads", std::to_string(model.shape.heads)},
              {"feed-forward size", std::to_string(model.shape.ffn)},
              {"head", head_names.at(static_cast<std::size_t>(model.shape.head))},
              {"labels", std::to_string(pooled ? 0 : model.shape.labels)},
              {"LayerNorm epsilon", fmt::format("{}", model.norm_epsilon)},
              {"tokens", std::to_string(model.tokens)}};
  for (std::size_t i = 0; i < model.schedule.size(); ++i) {
    terms.emplace_back(fmt::format("drop plan at layer {}", i + 1),
                       model.schedule[i] ? to_text(*model.schedule[i]) : "none");
  }
  return terms;
}

std::vector<double> run_model(Engine& engine, const PublicModel& model, const PrivateInputs& inputs,
                              const LayerHook& after_layer) {
  std::vector<std::optional<TokenDrop>> drops = prepare_drops(engine, model);

  engine.begin_stage({"input", 0, model.tokens});
  LayerShares state;
  state.output = engine.input(Party::client, model.tokens * model.shape.hidden, formats::activation.bits(),
                              [&] { return quantise(inputs.text->rows.values, formats::activation, "an embedding"); });
  state.valid = engine.input(Party::client, model.tokens, logit_ring(formats::activation), [&] {
    std::vector<std::int64_t> valid(model.tokens);
    std::fill_n(valid.begin(), inputs.text->real_tokens, 1);
    return valid;
  });

  for (std::size_t i = 0; i < model.shape.layers; ++i) {
    const std::optional<ScheduledDrop>& scheduled = model.schedule[i];
    if (scheduled && !drops[i] && state.valid.size > 1)
      drops[i].emplace(engine, i + 1, state.valid.size, 0, scheduled->settings);
    SecureLayer layer(engine, model.shape, i + 1, inputs.weights ? &inputs.weights->layers.at(i) : nullptr,
                      model.norm_epsilon);
    try {
      state = run_layer(engine, layer, std::move(state), drops[i],
                        drops[i] && is_before_softmax(scheduled->settings.scoring));
    } catch (const InputError& error) {
      throw InputError("{}: layer {}, stage {}: {}", model.shape.name, i + 1, engine.stages().back().label.name,
                       error.what());
    }
    if (after_layer) after_layer(i, state);
  }

  std::vector<double> output =
      secure_head(engine, model.shape, inputs.weights ? &inputs.weights->head : nullptr, state.output, state.valid);
  if (model.shape.head == HeadKind::mean_pooling && inputs.text != nullptr) {
    // Padding always goes first, so the client knows how many real tokens are left.
    for (double& value : output) value /= static_cast<double>(std::min(inputs.text->real_tokens, state.valid.size));
  }
  return output;
}

}  // namespace secdtd
