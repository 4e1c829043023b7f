#include "accuracy/runs.hpp"

#include <algorithm>
#include <map>
#include <numeric>
#include <tuple>

#include "base/arithmetic.hpp"
#include "inference/secure_model.hpp"
#include "protocols/engine/clear_engine.hpp"

namespace secdtd {
namespace {

/// Enough to pay for packing the weights of a product, and few enough to stay in the cache.
constexpr std::size_t rows_per_product = 768;

/// Texts between two layers, each distinct one once.
struct States {
  std::vector<LayerRecord> distinct;
  std::vector<std::size_t> of_request;
};

/// Padded queries vote in word elimination, which matters if it ever chooses among words.
bool needs_padding(const RunRequest& request) {
  const Variant& variant = *request.variant;
  return variant.method == Method::word_elimination && variant.plan.drops() &&
         (variant.above_mean || variant.plan.layers.back().kept < request.text->real_tokens);
}

States embed_all(const ModelWeights& model, std::span<const RunRequest> requests) {
  States states;
  std::map<std::pair<const EncodedText*, bool>, std::size_t> known;
  for (const RunRequest& request : requests) {
    const bool padded = needs_padding(request);
    const auto entry = known.try_emplace({request.text, padded}, known.size());
    states.of_request.push_back(entry.first->second);
    if (!entry.second) continue;
    EncodedText text = *request.text;
    text.ids.resize(padded ? text.ids.size() : text.real_tokens);
    text.segments.resize(text.ids.size());
    states.distinct.push_back({.output = embed(model, text), .valid = text.valid()});
  }
  return states;
}

States advance(const ModelWeights& model, std::size_t index, std::span<const RunRequest> requests,
               const States& before) {
  using Choice = std::tuple<std::size_t, Method, double, double, bool>;
  std::map<std::pair<std::size_t, Choice>, std::size_t> known;
  std::vector<LayerInput> inputs;
  States after;
  for (std::size_t i = 0; i < requests.size(); ++i) {
    const Variant& variant = *requests[i].variant;
    const LayerRecord& state = before.distinct[before.of_request[i]];
    LayerDrop drop = layer_drop(variant, index, state.output.rows, requests[i].seed);
    const Choice choice =
        drop.kept < state.output.rows || drop.above_mean
            ? Choice{drop.kept, variant.method, variant.mcn.exponent, variant.mcn.epsilon, drop.above_mean}
            : Choice{};
    const auto entry = known.try_emplace({before.of_request[i], choice}, known.size());
    after.of_request.push_back(entry.first->second);
    if (entry.second) inputs.push_back({&state.output, state.valid, std::move(drop)});
  }
  std::size_t rows_left = 0;
  for (const LayerInput& input : inputs) rows_left += input.rows->rows;
  const std::size_t even_share = ceil_div(rows_left, ceil_div(rows_left, rows_per_product));
  for (std::size_t first = 0, end = 0; first < inputs.size(); first = end) {
    for (std::size_t rows = 0; end < inputs.size() && rows < even_share; ++end) rows += inputs[end].rows->rows;
    for (LayerRecord& record : forward_batch(model, index, std::span(inputs).subspan(first, end - first))) {
      after.distinct.push_back(std::move(record));
    }
  }
  return after;
}

}  // namespace

FloatRuns run_in_float(const ModelWeights& model, std::span<const RunRequest> requests) {
  FloatRuns runs;
  if (requests.empty()) return runs;
  States states = embed_all(model, requests);
  for (std::size_t index = 0; index < model.layers.size(); ++index) {
    states = advance(model, index, requests, states);
    runs.layers_run += states.distinct.size();
  }
  std::vector<RunResult> distinct;
  for (LayerRecord& state : states.distinct) {
    const auto real_tokens = static_cast<std::size_t>(std::count(state.valid.begin(), state.valid.end(), true));
    state.valid.resize(state.output.rows);
    distinct.push_back({forward_head(model, state.output, state.valid), real_tokens});
  }
  for (const std::size_t state : states.of_request) runs.results.push_back(distinct[state]);
  return runs;
}

RunResult run_in_fixed_point(const ModelWeights& model, const RunRequest& request) {
  const Variant& variant = *request.variant;
  const std::optional<Scoring> scoring = variant.scoring();
  require(scoring.has_value(), "only a variant with a protocol runs in fixed point");
  const PublicModel shared = public_model(model, variant.plan.tokens(),
                                          make_schedule(variant.plan, {.scoring = *scoring, .mcn = variant.mcn}));
  const EmbeddedText text{embed(model, *request.text), request.text->real_tokens};
  ClearEngine engine(make_seeds(request.seed), Arithmetic::lean);
  engine.begin_stage({std::string(setup_stage)});
  const std::vector<double> output = run_model(engine, shared, {&model, &text});
  return {
      {output.begin(), output.end()}, std::min(text.real_tokens, variant.plan.layers.back().kept), engine.overflows()};
}

TokenTrace trace_tokens(const ModelWeights& model, const RunRequest& request) {
  LayerRecord state{.output = embed(model, *request.text), .valid = request.text->valid()};
  std::vector<std::size_t> positions(state.valid.size());
  std::iota(positions.begin(), positions.end(), 0);
  TokenTrace trace;
  for (std::size_t index = 0; index < model.layers.size(); ++index) {
    state = forward_layer(model, index, state.output, state.valid,
                          layer_drop(*request.variant, index, positions.size(), request.seed));
    LayerTrace& layer = trace.layers.emplace_back(LayerTrace{positions, state.scores});
    for (const std::size_t row : state.kept) layer.leaving.push_back(positions[row]);
    if (state.kept.empty()) layer.leaving = positions;
    positions = layer.leaving;
  }
  trace.output = forward_head(model, state.output, state.valid);
  return trace;
}

}  // namespace secdtd
