#include "costmodel/iron/iron_model.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
#include "costmodel/iron/operators.hpp"
#include "costmodel/sci/shared_operators.hpp"

namespace secdtd {

using sci::Batch;

IronModel::IronModel(const Parameters& parameters, ModelShape model, const Machine& machine)
    : model_(std::move(model)), workers_(parameters, machine), he_(parameters, "dense", machine) {}

/// The tile that sends the fewest ciphertexts. It spans all tokens where they fit.
IronModel::Tiles IronModel::tiles(std::size_t tokens, std::size_t inputs, std::size_t outputs) const {
  const std::size_t row_tiles = ceil_div(tokens, he_.slots());
  const std::size_t room = he_.slots() / ceil_div(tokens, row_tiles);
  std::optional<Tiles> best;
  for (std::size_t depth = 1; depth <= room; depth *= 2) {
    const std::size_t up = row_tiles * ceil_div(inputs, depth);
    const std::size_t column_tiles = ceil_div(outputs, room / depth);
    const Tiles candidate{up, row_tiles * column_tiles, up * column_tiles};
    if (!best || candidate.inputs + candidate.outputs < best->inputs + best->outputs) best = candidate;
  }
  return best.value();
}

std::size_t IronModel::weight_plaintexts(std::size_t keys, std::size_t values, std::size_t rest) const {
  const std::size_t hidden = model_.hidden;
  return 2 * tiles(keys, hidden, hidden).products + tiles(values, hidden, hidden).products +
         tiles(rest, hidden, hidden).products + tiles(rest, hidden, model_.ffn).products +
         tiles(rest, model_.ffn, hidden).products;
}

Stages IronModel::preprocess(std::size_t keys, std::size_t values, std::size_t rest) const {
  return {he_.encode_weights(weight_plaintexts(keys, values, rest))};
}

Stages IronModel::input(std::size_t tokens) const {
  return {he_.upload("input", "input_encrypt_send", tokens, tiles(tokens, model_.hidden, model_.hidden).inputs)};
}

Stages IronModel::product(const char* name, const char* detail, const std::string& prefix, std::size_t tokens,
                          std::size_t inputs, std::size_t outputs, std::size_t matrices) const {
  const Tiles each = tiles(tokens, inputs, outputs);
  const seal::Operations operations{.mask_products = matrices * each.products, .additions = matrices * each.products};
  return {he_.evaluate(name, detail, tokens, operations),
          he_.download(prefix + "_he_to_share", tokens, matrices * each.outputs),
          workers_.shared("convert", prefix + "_truncate", tokens, tokens * outputs, [&](Batch batch) {
            for (std::size_t i = 0; i < matrices; ++i) batch.truncate(sci::plain_value, sci::scale_bits);
          })};
}

/// A worker takes whole heads, one after another.
sim::Stage IronModel::by_head(const char* name, const char* detail, std::size_t tokens, std::size_t inner,
                              std::size_t width) const {
  return workers_.shared(name, detail, tokens, model_.heads, [&](Batch heads) {
    for (std::size_t head = 0; head < heads.count(); ++head) iron::attention_product(heads.on(tokens), inner, width);
  });
}

Stages IronModel::part(LayerPart part, std::size_t tokens) const {
  const std::size_t hidden = model_.hidden;
  switch (part) {
    case LayerPart::queries_and_keys:
      return product("project_qk", "qkv_projection", "qkv", tokens, hidden, hidden, 2);
    case LayerPart::values:
      return product("project_v", "qkv_projection", "qkv", tokens, hidden, hidden);
    case LayerPart::values_after_drop: {
      Stages stages{he_.upload("convert", "kept_share_to_he", tokens, tiles(tokens, hidden, hidden).inputs)};
      return stages += product("project_v", "qkv_projection", "qkv", tokens, hidden, hidden);
    }
    case LayerPart::logits:
      return {by_head("qk", "qk_matmul_ot", tokens, model_.head_size(), tokens)};
    case LayerPart::softmax:
    case LayerPart::softmax_given_maxima:
      return {workers_.shared("softmax", "softmax", tokens, model_.heads * tokens, [&](Batch rows) {
        if (part == LayerPart::softmax) iron::row_maximum(rows, tokens);
        iron::exponentiate_and_normalise(rows, tokens);
      })};
    case LayerPart::context:
      return {by_head("av", "sv_matmul_ot", tokens, tokens, model_.head_size())};
    case LayerPart::output:
      return output(tokens);
  }
  return {};
}

Stages IronModel::output(std::size_t tokens) const {
  const std::size_t hidden = model_.hidden;
  const std::size_t ffn = model_.ffn;
  const auto upload = [&](const char* detail, std::size_t inputs, std::size_t outputs) {
    return he_.upload("convert", detail, tokens, tiles(tokens, inputs, outputs).inputs);
  };
  const auto layer_norm = [&](const char* detail) {
    return workers_.shared("layernorm", detail, tokens, tokens, [&](Batch rows) { iron::layer_norm(rows, hidden); });
  };
  Stages stages{upload("ctx_share_to_he", hidden, hidden)};
  stages += product("attn_out", "out_projection", "out", tokens, hidden, hidden);
  stages += {layer_norm("ln1"), upload("ffn_in_share_to_he", hidden, ffn)};
  stages += product("ffn_up", "ffn_up", "ffn_up", tokens, hidden, ffn);
  stages +=
      {workers_.shared("gelu", "gelu", tokens, tokens * ffn, iron::gelu), upload("gelu_share_to_he", ffn, hidden)};
  stages += product("ffn_down", "ffn_down", "ffn_down", tokens, ffn, hidden);
  return stages += {layer_norm("ln2"), upload("next_layer_share_to_he", hidden, hidden)};
}

Stages IronModel::head(std::size_t tokens) const { return sci::head_stages(workers_, model_, tokens, iron::tanh); }

DropRings IronModel::drop_rings() const { return {sci::ring_bits, sci::ring_bits, sci::ring_bits, true}; }

Assessment IronModel::assess(const DropPlan& plan) const {
  const bool released = sci::is_released_model(model_) && plan.tokens() == 128 && !plan.drops();
  Assessment assessment{released && workers_.count() <= sci::most_measured_workers ? Basis::fitted
                                                                                   : Basis::extrapolated};
  if (!released)
    assessment.notes.emplace_back(
        "This version of Iron runs BERT-base at 128 tokens only. Other shapes extend its formulas.");
  assessment.peak_memory = workers_.working_memory(plan.tokens() * model_.ffn);
  for (const LayerTokens layer : plan.layers) {
    assessment.peak_memory += he_.plaintext_size() * weight_plaintexts(layer.in, layer.in, layer.kept);
  }
  return assessment;
}

}  // namespace secdtd
