#include "costmodel/bolt/bolt_model.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "costmodel/bolt/operators.hpp"
#include "costmodel/bolt/packing.hpp"
#include "costmodel/sci/shared_operators.hpp"

namespace secdtd {
namespace {

using bolt::Packing;
using sci::Batch;
using sci::ring_bits;

// The bits that each rescaling drops.
constexpr int logit_shift = 10;
constexpr int context_shift = 17;
constexpr int gain_shift = 12;
constexpr int input_shift = 7;
constexpr int gelu_input_bits = 20;

bool is_released_length(std::size_t tokens) { return tokens == 64 || tokens == 128; }

}  // namespace

BoltModel::BoltModel(const Parameters& parameters, ModelShape model, const Machine& machine)
    : model_(std::move(model)),
      workers_(parameters, machine),
      attention_(parameters, "attention", machine),
      dense_(parameters, "dense", machine),
      gain_(parameters, "gain", machine) {}

Stages BoltModel::setup() const {
  return {attention_.send_keys(true), dense_.send_keys(true), gain_.send_keys(true), workers_.base_ots()};
}

std::size_t BoltModel::weight_plaintexts(std::size_t keys, std::size_t values, std::size_t rest) const {
  const auto plaintexts = [&](std::size_t tokens, std::size_t inputs, std::size_t outputs) {
    return Packing(dense_.slots(), tokens).weight_product(inputs, outputs, outputs, false).weight_products;
  };
  const std::size_t hidden = model_.hidden;
  return plaintexts(keys, hidden, 2 * hidden) + plaintexts(values, hidden, hidden) + plaintexts(rest, hidden, hidden) +
         plaintexts(rest, hidden, model_.ffn) + plaintexts(rest, model_.ffn, hidden);
}

Stages BoltModel::preprocess(std::size_t keys, std::size_t values, std::size_t rest) const {
  return {dense_.encode_weights(weight_plaintexts(keys, values, rest))};
}

Stages BoltModel::input(std::size_t tokens) const {
  return {attention_.upload("input", "input_encrypt_send", tokens,
                            Packing(attention_.slots(), tokens).ciphertexts(model_.hidden))};
}

Stages BoltModel::part(LayerPart part, std::size_t tokens) const {
  const Packing packing(attention_.slots(), tokens);
  const std::size_t hidden = model_.hidden;
  const auto projection = [&](const char* name, std::size_t outputs, std::size_t planned_for, bool with_baby_steps) {
    return attention_.evaluate(name, "qkv_projection", tokens,
                               packing.weight_product(hidden, outputs, planned_for, with_baby_steps));
  };
  switch (part) {
    case LayerPart::queries_and_keys:
      return {projection("project_qk", 2 * hidden, 3 * hidden, true)};
    case LayerPart::values:
      return {projection("project_v", hidden, 3 * hidden, false)};
    case LayerPart::values_after_drop:
      // Compaction moved the residual's shares. They are rescaled and encrypted as at the start of a layer.
      return {rescale("kept_truncate", tokens, tokens * hidden, input_shift),
              attention_.upload("convert", "kept_share_to_he", tokens, packing.ciphertexts(hidden)),
              projection("project_v", hidden, hidden, true)};
    case LayerPart::logits:
      return logits(tokens);
    case LayerPart::softmax:
    case LayerPart::softmax_given_maxima:
      return {workers_.shared("softmax", "softmax", tokens, model_.heads * tokens, [&](Batch rows) {
        if (part == LayerPart::softmax) bolt::row_maximum(rows, tokens);
        bolt::exponentiate_and_normalise(rows, tokens);
      })};
    case LayerPart::context:
      return context(tokens);
    case LayerPart::output:
      return output(tokens);
  }
  return {};
}

sim::Stage BoltModel::to_ring(std::string detail, std::size_t tokens, std::size_t elements, int bits, int shift) const {
  return workers_.shared("convert", std::move(detail), tokens, elements, [&](Batch batch) {
    bolt::field_to_ring(batch, bits);
    if (shift > 0) batch.truncate(sci::plain_value, shift);
  });
}

sim::Stage BoltModel::rescale(std::string detail, std::size_t tokens, std::size_t elements, int shift) const {
  return workers_.shared("convert", std::move(detail), tokens, elements,
                         [&](Batch batch) { batch.truncate(sci::plain_value, shift); });
}

Stages BoltModel::logits(std::size_t tokens) const {
  const Packing packing(attention_.slots(), tokens);
  const std::size_t elements = model_.heads * tokens * tokens;
  return {attention_.evaluate("qk", "qk_matmul", tokens, packing.queries_times_keys(model_.hidden, model_.heads)),
          attention_.download("qk_he_to_share", tokens, packing.logit_ciphertexts(model_.heads)),
          to_ring("qk_field_to_ring", tokens, elements, ring_bits, 0),
          rescale("qk_truncate", tokens, elements, logit_shift)};
}

Stages BoltModel::context(std::size_t tokens) const {
  const Packing packing(attention_.slots(), tokens);
  return {attention_.upload("convert", "softmax_share_to_he", tokens, packing.logit_ciphertexts(model_.heads)),
          attention_.evaluate("av", "sv_unpack_diagonals", tokens, packing.unpack_diagonals(model_.heads)),
          attention_.evaluate("av", "sv_matmul", tokens, packing.probabilities_times_values(model_.hidden)),
          attention_.download("sv_he_to_share", tokens, packing.ciphertexts(model_.hidden)),
          to_ring("sv_field_to_ring_truncate", tokens, tokens * model_.hidden, ring_bits, context_shift)};
}

Stages BoltModel::output(std::size_t tokens) const {
  const Packing packing(dense_.slots(), tokens);
  const std::size_t hidden = model_.hidden;
  const std::size_t ffn = model_.ffn;
  const auto dense = [&](const char* name, const char* upload, const char* product, const std::string& prefix,
                         std::size_t inputs, std::size_t outputs, bool before_norm) {
    // Shares of the next LayerNorm's gain and bias travel with the reply.
    const Bytes extra{before_norm ? 16 * hidden : 0};
    return Stages{
        dense_.upload("convert", upload, tokens, packing.ciphertexts(inputs)),
        dense_.evaluate(name, product, tokens, packing.weight_product(inputs, outputs, outputs, true)),
        dense_.download(prefix + "_he_to_share", tokens, packing.ciphertexts(outputs), extra),
        to_ring(prefix + "_field_to_ring", tokens, tokens * outputs, before_norm ? ring_bits : gelu_input_bits, 0)};
  };
  Stages stages = dense("attn_out", "ctx_share_to_he", "out_projection", "out", hidden, hidden, true);
  stages += layer_norm("ln1", tokens);
  stages += dense("ffn_up", "ffn_in_share_to_he", "ffn_up", "ffn_up", hidden, ffn, false);
  stages.push_back(workers_.shared("gelu", "gelu", tokens, tokens * ffn, bolt::gelu));
  stages += dense("ffn_down", "gelu_share_to_he", "ffn_down", "ffn_down", ffn, hidden, true);
  stages += layer_norm("ln2", tokens);
  stages.push_back(attention_.upload("convert", "next_layer_share_to_he", tokens, packing.ciphertexts(hidden)));
  return stages;
}

Stages BoltModel::layer_norm(const std::string& prefix, std::size_t tokens) const {
  const std::size_t ciphertexts = Packing(gain_.slots(), tokens).ciphertexts(model_.hidden);
  const std::size_t elements = tokens * model_.hidden;
  return {workers_.shared("layernorm", prefix + "_normalise", tokens, tokens,
                          [&](Batch rows) { bolt::layer_norm(rows, model_.hidden); }),
          gain_.upload("convert", prefix + "_share_to_he", tokens, ciphertexts),
          gain_.evaluate("convert", prefix + "_gamma_he", tokens, {.weight_products = ciphertexts}),
          gain_.download(prefix + "_he_to_share", tokens, ciphertexts),
          to_ring(prefix + "_field_to_ring_truncate", tokens, elements, ring_bits, gain_shift),
          rescale(prefix + "_truncate", tokens, elements, input_shift)};
}

Stages BoltModel::head(std::size_t tokens) const { return sci::head_stages(workers_, model_, tokens, bolt::tanh); }

DropRings BoltModel::drop_rings() const { return {ring_bits, ring_bits, ring_bits, true}; }

std::optional<Stages> BoltModel::word_elimination(std::size_t tokens) const {
  return Stages{
      workers_.alone("score", "prune", tokens, tokens, bolt::widen_scores),
      workers_.alone("select", "prune", tokens, tokens,
                     [](Batch batch) {
                       bolt::sort_keys(batch);
                       bolt::mark_dropped(batch);
                     }),
      workers_.alone("compact", "prune", tokens, tokens, [&](Batch batch) { bolt::sort_rows(batch, model_.hidden); })};
}

Assessment BoltModel::assess(const DropPlan& plan) const {
  const bool released_model = sci::is_released_model(model_);
  const bool released_lengths = std::all_of(plan.layers.begin(), plan.layers.end(), [](LayerTokens layer) {
    return is_released_length(layer.in) && is_released_length(layer.kept);
  });
  const bool released_drop = !plan.drops() || (plan.scheme == DropScheme::word_elimination && plan.to_text() == "1:64");

  const bool fitted =
      released_model && released_lengths && released_drop && workers_.count() <= sci::most_measured_workers;
  Assessment assessment{fitted ? Basis::fitted : Basis::extrapolated};
  if (!released_model || !released_lengths) {
    assessment.notes.emplace_back(
        "The released BOLT cannot run this shape: it has BERT-base's layers at 64 or 128 tokens only. "
        "Other shapes extend its formulas.");
  }
  if (plan.tokens() > 128)
    assessment.notes.emplace_back("Beyond 128 tokens, the 19-bit sum in BOLT's softmax can overflow.");
  // Every layer's weights stay in memory as plaintexts.
  assessment.peak_memory = workers_.working_memory(plan.tokens() * model_.ffn);
  for (const LayerTokens layer : plan.layers) {
    const std::size_t values = plan.scheme == DropScheme::secdtd ? layer.kept : layer.in;
    assessment.peak_memory += dense_.plaintext_size() * weight_plaintexts(layer.in, values, layer.kept);
  }
  return assessment;
}

}  // namespace secdtd
