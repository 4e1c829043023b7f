#include "costmodel/nexus/nexus_model.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <bit>

#include "base/arithmetic.hpp"
#include "costmodel/bumblebee/call_prices.hpp"
#include "costmodel/bumblebee/primitives.hpp"
#include "costmodel/coverage.hpp"

namespace secdtd {
namespace {

using Scripts = PerParty<sim::Script>;

Scripts operator+(Scripts first, const Scripts& second) {
  for (const Party party : both_parties)
    first[party].insert(first[party].end(), second[party].begin(), second[party].end());
  return first;
}

Seconds for_each(std::size_t ciphertexts, Seconds work) { return work * static_cast<double>(ciphertexts); }

std::string conversion_formula(std::size_t ciphertexts) {
  return fmt::format("{} ciphertexts, and a comparison and a bit conversion for each value", ciphertexts);
}

}  // namespace

NexusModel::NexusModel(const Parameters& parameters, const ModelShape& model, const Machine& machine)
    : heads_(model.heads),
      hidden_(model.hidden),
      ckks_(parameters, machine),
      circuits_(parameters, ckks_.usable_levels()),
      share_prices_(load_framework("bumblebee").parameters, machine),
      share_bits_(static_cast<int>(parameters.count("share_ring_bits", 37, 64))) {}

// Summing by rotations needs rows whose length is a power of two.
NexusModel::Packed NexusModel::rows_of(std::size_t rows, std::size_t length) const {
  return {rows * length, ceil_div(rows * std::bit_ceil(length), ckks_.slots())};
}

// Each operator runs as low in the chain as what follows it before the next bootstrap allows, since work grows with the
// square of the level.
std::size_t NexusModel::level_of(const Operator& op) const {
  const std::size_t softmax = circuits_.softmax(1).levels + 2;
  switch (op.purpose) {
    case Purpose::query_key:
    case Purpose::cross_query:
    case Purpose::cross_key_value:
    case Purpose::rotation:
    case Purpose::distance_scores:
      return softmax + 2;
    case Purpose::logits:
      return softmax + 1;
    case Purpose::softmax:
    case Purpose::router_softmax:
      return softmax;
    case Purpose::value:
      return 3;
    case Purpose::context:
    case Purpose::ffn_gate:
      return 2;
    case Purpose::ffn_up:
      return circuits_.gelu().levels + 2;
    default:
      return 1;
  }
}

sim::Stage NexusModel::on_server(const Operator& op, const nexus::Circuit& circuit, std::size_t level,
                                 std::size_t times) const {
  const Seconds each = ckks_.evaluation(circuit, level);
  const std::string formula = fmt::format(
      "{} x {}: {} products, {} rotations and {} products with a weight, over {} levels from level {}", times,
      to_text(each), circuit.products, circuit.rotations, circuit.weight_products, circuit.levels, level);
  return make_stage(std::string(op.stage()), std::string(op.detail()), op.tokens,
                    {{ckks_.server_step(for_each(times, each))}, {}}, {{"circuit", formula, {}}});
}

// A bootstrap needs no padding between rows.
sim::Stage NexusModel::bootstrap(const Operator& op, std::string detail, std::size_t times) const {
  const std::size_t count = times * ceil_div(op.elements(), ckks_.slots());
  const Seconds each = ckks_.bootstrap(std::min(std::bit_ceil(op.elements()), ckks_.slots()));
  return make_stage(conversion_stage(op), std::move(detail), op.tokens,
                    {{ckks_.server_step(for_each(count, each))}, {}},
                    {{"bootstrap", fmt::format("{} x {}", count, to_text(each)), {}}});
}

Stages NexusModel::setup() const {
  return {make_stage(std::string(setup_stage), "he_keys", 0, ckks_.send_keys(),
                     {{"keys",
                       fmt::format("{} B of switching keys, each an encryption for every limb", ckks_.key_size().count),
                       {}}})};
}

Stages NexusModel::linear(const Operator& op) const {
  Stages stages;
  if (op.after_drop) {
    // The kept logits come back with the kept rows.
    const Packed kept = rows_of(heads_ * op.rows, op.tokens) + rows_of(op.rows, op.inner);
    stages.push_back(make_stage("convert", "kept_shares_to_he", op.tokens, to_ciphertexts(kept)));
  }
  stages.push_back(
      on_server(op, nexus::weight_product(op.batch * op.rows, op.inner, op.columns, ckks_.slots()), level_of(op)));
  return stages;
}

// A norm takes nearly all levels, so a bootstrap comes before and after it. NEXUS's does not centre, so both kinds cost
// the same.
Stages NexusModel::norm(const Operator& op) const {
  const nexus::Circuit circuit = circuits_.layer_norm(op.columns);
  return {bootstrap(op, fmt::format("{}_bootstrap_before", op.detail())),
          on_server(op, circuit, circuit.levels, rows_of(op.rows, op.columns).ciphertexts),
          bootstrap(op, fmt::format("{}_bootstrap_after", op.detail()))};
}

// A row's maximum takes a comparison with a rotated copy for each halving, and one more marks where it stands. Each
// uses up the levels that a bootstrap gives.
Stages NexusModel::choose(const Operator& op) const {
  nexus::Circuit step = circuits_.maximum();
  step.rotations = 1;
  const std::size_t steps = op.inner * (ceil_log2(op.columns) + 1);
  return {bootstrap(op, fmt::format("{}_bootstraps", op.detail()), steps),
          on_server(op, step, step.levels, steps * rows_of(op.rows, op.columns).ciphertexts)};
}

Stages NexusModel::price(const Site& site) const {
  const Operator& op = site.op();
  // NEXUS's BERT has no pooler.
  if (op.purpose == Purpose::pooler || op.purpose == Purpose::pooler_activation) return {};
  const std::size_t dense = ceil_div(op.elements(), ckks_.slots());
  const std::size_t padded = rows_of(op.batch * op.rows, op.columns).ciphertexts;
  switch (op.kind()) {
    case OperatorKind::input:
      return {make_stage("input", "request", op.tokens, ckks_.upload(padded, ckks_.top_level()))};
    case OperatorKind::embed:
      throw InputError("NEXUS has no `embed`: its client looks up its own tokens");
    case OperatorKind::linear:
      return linear(op);
    case OperatorKind::product:
      return {
          on_server(op, nexus::cipher_product(op.batch * op.rows, op.inner, op.columns, ckks_.slots()), level_of(op))};
    case OperatorKind::softmax:
      return {on_server(op, circuits_.softmax(op.columns), level_of(op), padded)};
    case OperatorKind::norm:
      return norm(op);
    case OperatorKind::activation: {
      const nexus::Circuit circuit = circuits_.activation(op.activation);
      // Only the feed-forward block's activation has levels set aside for it.
      Stages stages = op.purpose == Purpose::ffn_activation
                          ? Stages{}
                          : Stages{bootstrap(op, fmt::format("{}_bootstrap", op.detail()))};
      return stages += {on_server(op, circuit, circuit.levels + 1, dense)};
    }
    case OperatorKind::gate:
      return {on_server(op, {.products = 1}, level_of(op), dense)};
    case OperatorKind::rotate:
      return {
          on_server(op, op.after_drop ? nexus::Circuit{1, 2, 1, 0} : nexus::Circuit{1, 0, 1, 2}, level_of(op), dense)};
    case OperatorKind::pool:
      return {on_server(op, {.products = 1, .rotations = static_cast<std::size_t>(ceil_log2(op.rows))}, 1, padded)};
    case OperatorKind::choose:
      return choose(op);
    case OperatorKind::reveal:
      return {make_stage("head", "reply", op.tokens, ckks_.download(dense))};
    default:
      return {};
  }
}

Standing NexusModel::standing(const Operator& op) const {
  const bool released = is_in_bert(op) || op.kind() == OperatorKind::norm || op.purpose == Purpose::next_token;
  return {Basis::extrapolated, released ? Origin::released : Origin::composed};
}

// Shares modulo a prime and modulo a power of two differ by whether they wrap around.
Scripts NexusModel::change_modulus(std::size_t values) const {
  bumblebee::Conversation conversation(share_prices_);
  const bumblebee::Batch batch(conversation, values, {share_bits_, 0});
  batch.compare(share_bits_);
  batch.bits_to_ring(1);
  return conversation.take_scripts();
}

Scripts NexusModel::to_shares(Packed tensor) const {
  return ckks_.download(tensor.ciphertexts) + change_modulus(tensor.values);
}

Scripts NexusModel::to_ciphertexts(Packed tensor) const {
  return change_modulus(tensor.values) + ckks_.upload(tensor.ciphertexts, circuits_.softmax(1).levels + 2);
}

Stages NexusModel::encrypt(const Site& site) const {
  const Job& job = site.job();
  return {make_stage(conversion_stage(job.op), "shares_to_he", job.op.tokens,
                     to_ciphertexts(rows_of(job.rows, job.columns)))};
}

Stages NexusModel::decrypt(const Site& site) const {
  const Job& job = site.job();
  return {
      make_stage(conversion_stage(job.op), "he_to_shares", job.op.tokens, to_shares(rows_of(job.rows, job.columns)))};
}

sim::Stage NexusModel::price(const StageCalls& stage) const {
  bumblebee::Conversation conversation(share_prices_);
  if (stage.label.name == setup_stage) {
    conversation.send_keys();
    conversation.start_ot();
  }
  return bumblebee::price_calls(std::move(conversation), stage);
}

// All that a drop reads or moves leaves CKKS together, as it starts.
sim::Stage NexusModel::drop_step(const Operator& op, const StageCalls& calls) const {
  sim::Stage stage = price(calls);
  if (op.kind() != OperatorKind::score) return stage;
  const Packed moved{op.batch * op.rows * op.columns,
                     ceil_div(op.columns, hidden_) * rows_of(op.batch * op.rows, hidden_).ciphertexts};
  const Packed read = rows_of(op.batch * op.heads * op.rows, op.rows) + moved;
  const sim::Dialogue& scoring = *stage.workers.front().dialogue;

  Scripts scripts = to_shares(read);
  std::vector<sim::Mark> marks{{"to shares", conversion_formula(read.ciphertexts), {}}};
  for (sim::Mark mark : scoring.marks()) {
    for (const Party party : both_parties) mark.first_step[party] += scripts[party].size();
    marks.push_back(std::move(mark));
  }
  scripts = scripts + Scripts{scoring.script(Party::server), scoring.script(Party::client)};
  if (op.after_drop) {
    // The way back from a drop after attention is charged here too, and for all rows rather than the kept.
    marks.push_back(
        {"to ciphertexts", conversion_formula(moved.ciphertexts), {scripts.server.size(), scripts.client.size()}});
    scripts = scripts + to_ciphertexts(moved);
  }
  return make_stage(stage.name, "", stage.tokens, std::move(scripts), std::move(marks));
}

Assessment NexusModel::assess(const OperatorGraph& graph) const {
  const auto ciphertexts = [&](const Operator& op) { return rows_of(op.rows, op.columns).ciphertexts; };
  const std::size_t largest = std::max(largest_in_layers(graph, OperatorKind::softmax, ciphertexts),
                                       largest_in_layers(graph, OperatorKind::activation, ciphertexts));
  Assessment assessment{Basis::extrapolated, {}, ckks_.key_size() + ckks_.ciphertext_size(ckks_.top_level()) * largest};
  assessment.notes.emplace_back(
      "NEXUS is modelled with low confidence: only operator tests were released, and times may be several times off.");
  assessment.notes.emplace_back(ckks_.on_gpus()
                                    ? "The server's work is priced on H100 GPUs, and the client's on its CPU."
                                    : "These are CPU times. The paper's 37.3 s is on GPUs; see the parameter gpus.");
  if (has_drop(graph))
    assessment.notes.emplace_back("A drop makes NEXUS interactive: it runs on shares, at BumbleBee's prices.");
  return assessment;
}

}  // namespace secdtd
