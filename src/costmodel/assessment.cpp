#include "costmodel/assessment.hpp"

#include <algorithm>

#include "base/text.hpp"
#include "costmodel/coverage.hpp"

namespace secdtd {
namespace {

using Notes = std::vector<std::string>;

void include(Assessment& assessment, std::string_view name, Standing standing) {
  std::vector<OperatorStanding>& all = assessment.operators;
  auto entry = std::find_if(all.begin(), all.end(), [&](const OperatorStanding& each) { return each.name == name; });
  if (entry == all.end()) entry = all.insert(all.end(), {std::string(name), standing});
  entry->standing = {std::max(entry->standing.basis, standing.basis),
                     std::max(entry->standing.origin, standing.origin)};
  assessment.basis = std::max(assessment.basis, standing.basis);
}

void include(Assessment& assessment, const OperatorGraph& graph, const DropSchedule& schedule, const CostModel& model) {
  const GraphSection* previous = nullptr;
  for (const GraphSection& section : graph) {
    if (previous != nullptr && previous->parts == section.parts) continue;
    previous = &section;
    for_each_operator(section, [&](const Operator& op) {
      const DropSettings settings =
          op.is_drop() ? schedule.at(section.layer - 1).value_or(ScheduledDrop{}).settings : DropSettings{};
      include(assessment, op.name(), op.is_drop() ? model.drop_standing(op, settings) : model.standing(op));
    });
  }
}

std::string names_from(const Assessment& assessment, Origin origin) {
  Notes names;
  for (const OperatorStanding& each : assessment.operators) {
    // A drop has a table of its own, which says where its counts come from.
    const bool is_drop = each.name == "score" || each.name == "select" || each.name == "compact";
    if (each.standing.origin == origin && !(is_drop && origin == Origin::composed)) names.push_back(each.name);
  }
  return join(names);
}

void note_system(Assessment& assessment, const System& system) {
  const Framework& framework = system.framework;
  const Machine& machine = system.machine;
  Notes& notes = assessment.notes;
  if (const std::string names = names_from(assessment, Origin::composed); !names.empty()) {
    notes.push_back(fmt::format("Composed from the primitives of {}, which was released without them: {}.",
                                framework.family, names));
  }
  if (const std::string names = names_from(assessment, Origin::quoted); !names.empty())
    notes.push_back(fmt::format("Quoted from a paper, and checked against no run: {}.", names));
  if (machine.workers > machine.cores) {
    notes.push_back(fmt::format("The {} workers of a party share {} core{}; --cores changes that.", machine.workers,
                                machine.cores, machine.cores == 1 ? "" : "s"));
  }
  if (machine.variant_parameters && framework.takes_variant())
    notes.push_back(fmt::format("{} runs a variant of {}: {}.", machine.name, framework.family, machine.variant));
  // Nothing was fitted to a user's own parameters, nor to overlapped stages.
  if (framework.is_altered || system.overlap) assessment.basis = Basis::extrapolated;
}

void note_model(Notes& notes, const ModelShape& model, std::size_t tokens, const Workload& workload) {
  notes.insert(notes.end(), model.notes.begin(), model.notes.end());
  const std::size_t context =
      tokens + (model.decoder.layers == 0 && workload.new_tokens > 0 ? workload.new_tokens - 1 : 0);
  if (model.patch_values > 0 && tokens != model.usual_tokens()) {
    notes.push_back(fmt::format("An image gives {} {} tokens, and not the {} that are priced.", model.name,
                                model.usual_tokens(), tokens));
  } else if (model.positions > 0 && context > model.positions) {
    notes.push_back(fmt::format("{} was made for at most {} tokens.", model.name, model.positions));
  }
  if (model.experts.count > 0) {
    notes.push_back(fmt::format(
        "The choice of experts is secret, so all {} experts are priced for every token, and not the {} that it uses.",
        model.experts.count, model.experts.active));
  }
  if (model.attention.distance_products > 0) {
    notes.emplace_back(
        "Its relative positions take further products in each layer, in the stage `distances`. The server projects the "
        "table of distances beforehand.");
  }
  if (model.head == HeadKind::next_token && workload.new_tokens == 0) {
    notes.push_back(fmt::format("{} is priced for one new token, chosen from the whole vocabulary{}; see --new-tokens.",
                                model.name, model.attention.causal ? " after causal attention" : ""));
  }
  if (workload.new_tokens > 1 && workload.kv_cache && !uses_cache(model, workload)) {
    notes.push_back(fmt::format(
        "No cache is priced: {} has no causal mask, so each new token changes all earlier keys.", model.name));
  }
  if (workload.new_tokens > most_exact_steps + 1) {
    notes.push_back(fmt::format("The {} steps after the first are priced at {} of their lengths.",
                                workload.new_tokens - 1, later_steps(tokens, workload.new_tokens).size()));
  }
}

void note_drop(Notes& notes, const System& system, const DropPlan& plan, const DropSchedule& schedule) {
  const ModelShape& model = system.model;
  const AttentionShape& attention = model.attention;
  for (const std::string& file : system.rounds->unused_by(plan))
    notes.push_back(fmt::format("{} has no drop of this plan's sizes, and was not used.", file));
  if (!plan.drops()) return;
  if (model.labels_every_token()) {
    notes.push_back(fmt::format("Warning: the head of {} labels every token, and the {} that are dropped get no label.",
                                model.name, plan.tokens() - plan.layers.back().kept));
  }
  const bool is_causal = std::ranges::any_of(schedule, [](const auto& drop) { return drop && drop->settings.causal; });
  if (attention.causal && !is_causal) {
    notes.emplace_back(
        "The drop is priced in the pass over the prompt, with an encoder's score. `generate` and `evaluate` take a "
        "causal score, which is less work; --framework native prices that.");
  }
  if (attention.window > 0 || attention.positions == PositionKind::logit_bias ||
      attention.positions == PositionKind::disentangled) {
    notes.emplace_back("After a drop, windows and distances count the kept tokens only, as in a shorter text.");
  }
  if (system.workload.batch > 1)
    notes.emplace_back("A batch's drops share their flights, and are priced at the rounds that one text needs.");
}

/// A share of each key and value that the last step of a generation has in its cache.
Bytes cache_size(const OperatorGraph& last_step, const ModelShape& model) {
  Bytes size;
  for (const GraphSection& section : last_step) {
    for_each_operator(section, [&](const Operator& op) {
      if (op.purpose == Purpose::logits)
        size += Bytes{2 * sizeof(Word)} * (op.batch * op.inner * op.columns * model.key_value_heads() / model.heads);
    });
  }
  return size;
}

}  // namespace

Assessment assess_run(const WorkloadBuilder& builder, const DropPlan& plan, const DropSchedule& schedule) {
  const System& system = builder.system();
  const CostModel& model = builder.cost_model();
  const Workload& workload = system.workload;
  const std::shared_ptr<const OperatorGraph> first_pass = builder.graph_of(plan.tokens(), schedule);
  const OperatorGraph& graph = *first_pass;
  Assessment assessment = model.assess(graph);
  include(assessment, graph, schedule, model);
  if (workload.new_tokens > 1) {
    const OperatorGraph last = *builder.graph_of(plan.tokens(), schedule, workload.new_tokens - 1);
    include(assessment, last, schedule, model);
    const Assessment at_end = model.assess(last);
    for (const std::string& note : at_end.notes) {
      if (std::count(assessment.notes.begin(), assessment.notes.end(), note) == 0) assessment.notes.push_back(note);
    }
    assessment.peak_memory.count = std::max(assessment.peak_memory.count, at_end.peak_memory.count);
    if (uses_cache(system.model, workload) && assessment.peak_memory.count > 0)
      assessment.peak_memory += cache_size(last, system.model);
  }
  for (std::string& note : model.unused_definitions(graph)) assessment.notes.push_back(std::move(note));
  note_model(assessment.notes, system.model, plan.tokens(), workload);
  note_system(assessment, system);
  note_drop(assessment.notes, system, plan, schedule);
  return assessment;
}

Assessment assess_operator(const System& system, const CostModel& model, const Operator& op,
                           const DropSettings& settings) {
  Assessment assessment{Basis::measured};
  include(assessment, op.name(), op.is_drop() ? model.drop_standing(op, settings) : model.standing(op));
  note_system(assessment, system);
  return assessment;
}

// A framework's standard primitives are as near to real runs as the softmax of BERT-base, which is made of them.
Assessment assess_primitive(const System& system, const CostModel& model, const std::string& name, const Call& call,
                            bool is_standard) {
  Standing standing{Basis::extrapolated, Origin::file};
  for_each_operator(layer_graph(bert_base_layer(), {.tokens = 128}), [&](const Operator& op) {
    if (is_standard && op.kind() == OperatorKind::softmax) standing = model.standing(op);
  });
  // No measured run has a larger batch of any primitive.
  if (call.batch * call.count * call.width > power_of_two(21)) standing.basis = Basis::extrapolated;
  Assessment assessment{Basis::measured};
  include(assessment, name, standing);
  note_system(assessment, system);
  return assessment;
}

}  // namespace secdtd
