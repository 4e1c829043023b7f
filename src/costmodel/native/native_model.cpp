#include "costmodel/native/native_model.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "inference/formats.hpp"
#include "inference/secure_layer.hpp"
#include "protocols/engine/counting_engine.hpp"
#include "protocols/two_party/two_party_engine.hpp"

namespace secdtd {
namespace {

Shares shape_only(std::size_t size, int bits) { return {Holding::shape_only, bits, size}; }

constexpr int activation_bits = formats::activation.bits();
constexpr int logit_bits = logit_ring(formats::activation);

}  // namespace

NativeModel::NativeModel(const Parameters& /*parameters*/, ModelShape model, const Machine& machine)
    : model_(std::move(model)),
      times_(machine.unit_times("native", native_unit_names)),
      times_source_(machine.libraries.at("native").source),
      workers_(machine.workers),
      itemise_(machine.itemise) {}

Stages NativeModel::setup() const {
  WirePlan plan(times_);
  plan_setup(plan, true);
  return {make_stage(std::string(setup_stage), "keys", 0, plan.take_scripts())};
}

Stages NativeModel::part(LayerPart part, std::size_t tokens) const {
  CountingEngine engine;
  SecureLayer layer(engine, model_, 0, nullptr, 0);
  const Shares rows = shape_only(tokens * model_.hidden, activation_bits);
  const Shares valid = shape_only(tokens, logit_bits);
  const std::size_t logits = model_.heads * tokens * tokens;
  switch (part) {
    case LayerPart::queries_and_keys:
      layer.queries_and_keys(rows);
      break;
    case LayerPart::values:
    case LayerPart::values_after_drop:
      layer.values(rows);
      break;
    case LayerPart::logits:
      layer.masked_logits(side_by_side(rows, rows, tokens), valid);
      break;
    case LayerPart::softmax:
    case LayerPart::softmax_given_maxima:
      layer.softmax({model_.heads, tokens, formats::activation, shape_only(logits, logit_bits), valid});
      break;
    case LayerPart::context:
      layer.context(shape_only(logits, probability_format.bits()), rows);
      break;
    case LayerPart::output:
      layer.output(rows, rows);
      break;
  }
  return price_all(engine.stages());
}

Stages NativeModel::head(std::size_t tokens) const {
  CountingEngine engine;
  secure_head(engine, model_, nullptr, shape_only(tokens * model_.hidden, activation_bits),
              shape_only(tokens, logit_bits));
  return price_all(engine.stages());
}

sim::Stage NativeModel::price(const StageCalls& stage) const {
  if (itemise_) return itemised(stage);
  WirePlan plan(times_);
  for (const Call& call : stage.calls) plan_call(plan, call);
  return make_stage(stage.label.name, "", stage.label.tokens, plan.take_scripts());
}

sim::Stage NativeModel::itemised(const StageCalls& stage) const {
  PerParty<sim::Script> scripts;
  std::vector<sim::Mark> marks;
  for (const Call& call : stage.calls) {
    WirePlan::Tally tally{};
    WirePlan plan(times_, &tally);
    plan_call(plan, call);
    std::vector<std::string> terms;
    for (std::size_t unit = 0; unit < tally.size(); ++unit) {
      if (tally.at(unit) > 0)
        terms.push_back(
            fmt::format("{} {} x {}", tally.at(unit), native_unit_names.at(unit), to_text(times_.at(unit))));
    }
    marks.push_back(
        {to_text(call), "CPU of both parties: " + join(terms, " + "), {scripts.server.size(), scripts.client.size()}});
    const PerParty<sim::Script> steps = plan.take_scripts();
    for (const Party party : both_parties)
      scripts[party].insert(scripts[party].end(), steps[party].begin(), steps[party].end());
  }
  return make_stage(stage.label.name, "", stage.label.tokens, std::move(scripts), std::move(marks));
}

Stages NativeModel::price_all(const std::vector<StageCalls>& stages) const {
  Stages priced;
  for (const StageCalls& stage : stages) priced.push_back(price(stage));
  return priced;
}

DropRings NativeModel::drop_rings() const { return {logit_bits, probability_format.bits(), activation_bits, false}; }

Assessment NativeModel::assess(const DropPlan& plan) const {
  Assessment assessment{Basis::fitted, {fmt::format("Bytes and flights are exact. CPU times: {}.", times_source_)}};
  if (workers_ > 1)
    assessment.notes.emplace_back("These protocols run one worker in each party, whatever --threads says.");
  // The weights as floats, one matrix of them in fixed point, and the queued messages and tensors of the widest stage.
  const std::size_t layer_weights = model_.hidden * (4 * model_.hidden + 2 * model_.ffn);
  const std::size_t widest = plan.tokens() * std::max(model_.ffn, 3 * model_.heads * plan.tokens());
  assessment.peak_memory = {4 * model_.layers * layer_weights + 8 * model_.hidden * model_.ffn + 500 * widest};
  return assessment;
}

}  // namespace secdtd
