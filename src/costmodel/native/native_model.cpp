#include "costmodel/native/native_model.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "costmodel/coverage.hpp"
#include "inference/decoder/operators.hpp"
#include "inference/formats.hpp"
#include "inference/secure_operator.hpp"
#include "protocols/engine/counting_engine.hpp"
#include "protocols/two_party/two_party_engine.hpp"

namespace secdtd {
namespace {

// Unit times are fitted to layers of up to 160 tokens and 640 columns, and checked on BERT-base.
constexpr std::size_t most_fitted_rows = 512;
constexpr std::size_t most_fitted_width = 4096;

}  // namespace

NativeModel::NativeModel(const Parameters& /*parameters*/, const ModelShape& model, const Machine& machine)
    : model_(model),
      is_generator_(is_generator(model)),
      not_runnable_(is_generator_ ? std::vector<std::string>{} : not_runnable_in(model)),
      times_(machine.unit_times("native", native_unit_names)),
      times_source_(machine.libraries.at("native").source),
      workers_(machine.workers),
      options_{machine.native.arithmetic, machine.native.ot.value_or(OtKind::silent),
               std::min(machine.workers, machine.cores)},
      has_offline_stage_(machine.native.has_offline_stage),
      itemise_(machine.itemise) {}

Stages NativeModel::setup() const {
  WirePlan::Tally tally{};
  WirePlan plan(times_, options_, &tally);
  plan_setup(plan, true);
  return {make_stage(std::string(setup_stage), "keys", 0, plan.take_scripts(),
                     {{"base OTs and the public keys", formula_of(tally), {}}})};
}

Stages NativeModel::offline(const PerParty<std::size_t>& prepaid) const {
  WirePlan::Tally tally{};
  WirePlan plan(times_, options_, &tally);
  plan_offline(plan, prepaid);
  return {make_stage(std::string(offline_stage), "", 0, plan.take_scripts(),
                     {{"the trees of silent OT", formula_of(tally), {}}})};
}

Stages NativeModel::prepare_steps(std::span<const Operator> operators, std::size_t steps) const {
  if (!is_generator_ || operators.empty() || operators.front().pass != Pass::cached) return {};
  CountingEngine engine(options_.arithmetic);
  engine.begin_stage({std::string(masks_stage), 0, steps});
  for (const Operator& op : operators) make_masks(engine, op, 0, steps, nullptr);
  return price_all(engine.stages());
}

Stages NativeModel::price_all(const std::vector<StageCalls>& stages) const {
  Stages priced;
  for (const StageCalls& stage : stages) priced.push_back(price(stage));
  return priced;
}

Stages NativeModel::price(const Site& site) const {
  const Operator& op = site.op();
  if (op.kind() == OperatorKind::input) return {make_stage("input", "", op.tokens, {})};
  if (op.kind() == OperatorKind::embed)
    throw InputError("our own protocols have no `embed`: their client looks up its own tokens");
  CountingEngine engine(options_.arithmetic);
  if (is_generator_ && op.pass != Pass::none) {
    engine.end_loops_at_once();
    count_decoder_operator(engine, model_, op);
    return price_all(engine.stages());
  }
  SecureOperands operands = operand_shapes(op);
  if (op.kind() == OperatorKind::reveal && site.before() != nullptr) {
    // What is sent depends on the ring that the answer comes in.
    CountingEngine scratch(options_.arithmetic);
    operands.input.bits = run_operator(scratch, *site.before(), 0, operand_shapes(*site.before())).result.bits;
  }
  run_operator(engine, op, 0, operands);
  return price_all(engine.stages());
}

Standing NativeModel::standing(const Operator& op) const {
  const bool is_generated = is_generator_ && op.pass != Pass::none;
  // A vocabulary is wider than any layer, and real generations have checked its products.
  const std::size_t width = is_generated && !op.is_in_layer() ? op.inner : std::max(op.inner, op.columns);
  const bool near_runs = op.tokens <= most_fitted_rows && width <= most_fitted_width &&
                         op.batch * op.rows <= most_fitted_rows * std::max<std::size_t>(op.heads, 1);
  const bool is_run = is_generated || is_in_bert(op) || op.kind() == OperatorKind::activation ||
                      op.kind() == OperatorKind::norm || op.kind() == OperatorKind::pool;
  return {near_runs && is_run ? Basis::fitted : Basis::extrapolated, Origin::released};
}

Standing NativeModel::drop_standing(const Operator& op, const DropSettings& /*settings*/) const {
  return {op.batch == 1 && op.rows <= most_fitted_rows ? Basis::fitted : Basis::extrapolated, Origin::released};
}

sim::Stage NativeModel::price(const StageCalls& stage) const {
  WirePlan::Tally tally{};
  WirePlan plan(times_, options_, &tally);
  plan.prepaid = has_offline_stage_ && is_foreseen(stage.label);
  PerParty<sim::Script> scripts;
  std::vector<sim::Mark> marks;
  for (const Call& call : stage.calls) {
    plan_call(plan, call);
    if (!itemise_) continue;
    marks.push_back(
        {to_text(call), formula_of(std::exchange(tally, {})), {scripts.server.size(), scripts.client.size()}});
    const PerParty<sim::Script> steps = plan.take_scripts();
    for (const Party party : both_parties)
      scripts[party].insert(scripts[party].end(), steps[party].begin(), steps[party].end());
  }
  sim::Stage priced = make_stage(stage.label.name, "", stage.label.tokens,
                                 itemise_ ? std::move(scripts) : plan.take_scripts(), std::move(marks));
  priced.prepaid = plan.trees_owed;
  return priced;
}

std::string NativeModel::formula_of(const WirePlan::Tally& tally) const {
  std::vector<std::string> terms;
  for (std::size_t unit = 0; unit < tally.size(); ++unit) {
    if (tally.at(unit) > 0)
      terms.push_back(fmt::format("{} {} x {}", tally.at(unit), native_unit_names.at(unit), to_text(times_.at(unit))));
  }
  return "CPU of both parties: " + join(terms, " + ");
}

DropRings NativeModel::drop_rings() const {
  return {logit_ring(formats::activation), probability_format.bits(), formats::activation.bits(), false,
          options_.arithmetic};
}

Assessment NativeModel::assess(const OperatorGraph& graph) const {
  const Operator& input = graph.front().parts.front().front();
  std::vector<std::string> missing = not_runnable_;
  if (input.rows > input.tokens) missing.emplace_back("a batch");
  Assessment assessment{missing.empty() ? Basis::fitted : Basis::extrapolated};
  assessment.notes.push_back(fmt::format(
      "{}. CPU times: {}.",
      missing.empty()
          ? "Bytes and flights are exact"
          : fmt::format("Each operator is priced from its own protocol, but no real run takes a model with {}",
                        join(missing)),
      times_source_));
  if (workers_ > options_.threads) {
    assessment.notes.push_back(fmt::format("Each party has {} of the {} cores that --threads could use; see --cores.",
                                           options_.threads, workers_));
  }
  // The weights as floats, one matrix of them in fixed point, and the queued messages and tensors of the widest stage.
  const auto largest = [&](OperatorKind kind) {
    return largest_in_layers(graph, kind, [](const Operator& op) { return op.elements(); });
  };
  const std::size_t matrix =
      largest_in_layers(graph, OperatorKind::linear, [](const Operator& op) { return op.inner * op.columns; });
  const std::size_t widest = std::max(largest(OperatorKind::activation), 3 * largest(OperatorKind::softmax));
  assessment.peak_memory = {4 * layer_weights_of(graph) + 8 * matrix + 500 * widest};
  // A generator's server keeps all its weights in fixed point too, and the vocabulary's are its largest matrix.
  if (is_generator_)
    assessment.peak_memory += Bytes{4 * layer_weights_of(graph) + 16 * model_.vocabulary * model_.hidden};
  return assessment;
}

}  // namespace secdtd
