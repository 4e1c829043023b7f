#include "costmodel/workload_builder.hpp"

#include <algorithm>
#include <bit>

#include "costmodel/drop_calls.hpp"
#include "inference/decoder/operators.hpp"

namespace secdtd {
namespace {

// These bound the memory of a sweep over many lengths.
constexpr std::size_t most_cached_parts = 400;
constexpr std::size_t most_cached_runs = 8;

/// Sums of bytes are kept in 64 bits.
constexpr double most_bytes = 9e18;

std::shared_ptr<const sim::StageGraph> sequence(Stages stages) {
  return std::make_shared<const sim::StageGraph>(sim::StageGraph::in_sequence(std::move(stages)));
}

/// Two chains of stages that wait for nothing of each other.
std::shared_ptr<const sim::StageGraph> side_by_side(Stages first, Stages second) {
  const std::size_t split = first.size();
  first += std::move(second);
  std::vector<sim::Dependency> dependencies;
  for (std::size_t i = 1; i < first.size(); ++i) {
    if (i != split) dependencies.push_back({i - 1, i});
  }
  return std::make_shared<const sim::StageGraph>(std::move(first), dependencies);
}

void append(sim::Workload& to, const sim::Workload& blocks, std::size_t layer = 0) {
  for (const sim::Block& block : blocks) to.push_back({block.graph, layer, block.repeats});
}

bool does_the_same(const sim::Stage& first, const sim::Stage& second) {
  const auto totals = [](const sim::Worker& worker) {
    const sim::Dialogue& dialogue = *worker.dialogue;
    return std::tuple(dialogue.sent_by(Party::server), dialogue.sent_by(Party::client), dialogue.work_of(Party::server),
                      dialogue.work_of(Party::client));
  };
  return first.detail == second.detail && first.dealer == second.dealer &&
         std::ranges::equal(first.workers, second.workers, {}, totals, totals);
}

/// Adds the stages that the same layer's set-up does not have yet, which are those that depend on the length.
void append_what_differs(sim::Workload& setup, const sim::Workload& more) {
  for (const sim::Block& block : more) {
    Stages stages = block.graph->stages();
    for (const sim::Block& earlier : setup) {
      if (earlier.layer != block.layer) continue;
      for (const sim::Stage& done : earlier.graph->stages())
        std::erase_if(stages, [&](const sim::Stage& stage) { return does_the_same(stage, done); });
    }
    if (stages.empty()) continue;
    const bool is_whole = stages.size() == block.graph->stages().size();
    setup.push_back({is_whole ? block.graph : sequence(std::move(stages)), block.layer});
  }
}

double bytes_of(const sim::Workload& workload) {
  double bytes = 0;
  for (const sim::Block& block : workload) {
    for (const sim::Stage& stage : block.graph->stages()) {
      for (const sim::Worker& worker : stage.workers) {
        const sim::Dialogue& dialogue = *worker.dialogue;
        bytes += static_cast<double>(block.repeats) *
                 (dialogue.sent_by(Party::server).real() + dialogue.sent_by(Party::client).real());
      }
    }
  }
  return bytes;
}

bool reads(const GraphPart& part, Tensor tensor) {
  return std::any_of(part.begin(), part.end(),
                     [&](const Operator& op) { return op.input == tensor || op.second == tensor; });
}

}  // namespace

std::vector<StepRun> later_steps(std::size_t prompt, std::size_t new_tokens) {
  const std::size_t length = new_tokens > 1 ? ceil_div(new_tokens - 1, most_exact_steps) : 1;
  std::vector<StepRun> runs;
  for (std::size_t first = 1; first < new_tokens;) {
    // Packing makes cost jump where the context passes a power of two, so a run ends there.
    const std::size_t to_jump = std::bit_ceil(prompt + first) - (prompt + first) + 1;
    // An odd number of steps has one in its middle.
    const std::size_t count = (std::min({length | 1, to_jump, new_tokens - first}) - 1) | 1;
    runs.push_back({first + count / 2, count});
    first += count;
  }
  return runs;
}

std::string WorkloadBuilder::DropUse::key() const {
  return settings != nullptr ? fmt::format("{} {}", appended, to_text({0, *settings})) : "";
}

WorkloadBuilder::WorkloadBuilder(System system)
    : system_(std::move(system)), cost_model_(make_cost_model(system_.framework, system_.model, system_.machine)) {}

std::shared_ptr<const OperatorGraph> WorkloadBuilder::graph_of(std::size_t tokens, const DropSchedule& schedule,
                                                               std::size_t generated) const {
  const auto make = [&] {
    Step step{tokens, {}, system_.workload, generated, cost_model_->client_embeds()};
    for (const std::optional<ScheduledDrop>& drop : schedule) step.drops.push_back(drop_point_of(drop));
    return std::make_shared<const OperatorGraph>(build_graph(system_.model, step));
  };
  if (generated > 0) return make();
  const std::string key = key_of(tokens, schedule);
  if (const auto cached = first_passes_.find(key); cached != first_passes_.end()) return cached->second;
  if (first_passes_.size() >= most_cached_runs) first_passes_.clear();
  return first_passes_.emplace(key, make()).first->second;
}

std::shared_ptr<const RunWorkloads> WorkloadBuilder::build(std::size_t tokens, const DropSchedule& schedule) {
  const std::string key = key_of(tokens, schedule);
  if (const auto cached = runs_.find(key); cached != runs_.end()) return cached->second;
  if (runs_.size() >= most_cached_runs) runs_.clear();
  if (parts_.size() + drops_.size() > most_cached_parts) {
    parts_.clear();
    sections_.clear();
    drops_.clear();
  }
  return runs_.emplace(key, std::make_shared<const RunWorkloads>(price_run(tokens, schedule))).first->second;
}

RunWorkloads WorkloadBuilder::build(Operator op, const DropSettings& settings) {
  op.input = Tensor::stream;
  op.second = op.kind() == OperatorKind::product ? Tensor::memory : Tensor::none;
  op.output = Tensor::answer;
  const PricedSection priced = price_section({{{op}}}, {}, {&settings});
  RunWorkloads run{{{setup()}}, with_offline_stage(priced.online)};
  append(run.setup, priced.setup);
  return run;
}

RunWorkloads WorkloadBuilder::build(Stages stages) {
  return {{{setup()}}, with_offline_stage({{sequence(std::move(stages))}})};
}

sim::Workload WorkloadBuilder::with_offline_stage(sim::Workload online) const {
  PerParty<std::size_t> prepaid;
  for (const sim::Block& block : online) {
    for (const sim::Stage& stage : block.graph->stages()) {
      for (const Party party : both_parties) prepaid[party] += block.repeats * stage.prepaid[party];
    }
  }
  if (prepaid.server + prepaid.client > 0) online.insert(online.begin(), {sequence(cost_model_->offline(prepaid))});
  return online;
}

RunWorkloads WorkloadBuilder::price_run(std::size_t tokens, const DropSchedule& schedule) {
  PricedSection first = price_step(tokens, schedule, 0);
  RunWorkloads run{{{setup()}}, std::move(first.online)};
  run.setup.insert(run.setup.end(), first.setup.begin(), first.setup.end());
  double bytes = first.bytes;
  const std::size_t new_tokens = system_.workload.new_tokens;
  std::size_t prepared = 1;
  for (const StepRun& steps : later_steps(tokens, new_tokens)) {
    while (prepared <= steps.generated + steps.count / 2) {
      const std::size_t count = std::min(steps_masked_together, new_tokens - prepared);
      sim::Workload preparation = preparation_of(*graph_of(tokens, schedule, prepared), count);
      prepared = preparation.empty() ? new_tokens : prepared + count;
      bytes += bytes_of(preparation);
      if (!preparation.empty()) run.later.push_back({std::move(preparation), 1});
    }
    PricedSection step = price_step(tokens, schedule, steps.generated);
    // Weights that were packed for the prompt's length are packed once more for single tokens.
    if (steps.generated == 1 + steps.count / 2 && system_.workload.kv_cache) append_what_differs(run.setup, step.setup);
    run.later.push_back({std::move(step.online), steps.count});
    bytes += step.bytes * static_cast<double>(steps.count);
  }
  if (bytes > most_bytes) {
    throw InputError("this run sends {:.1e} bytes, above the limit of {:.0e}; lower --tokens, --new-tokens or --batch",
                     bytes, most_bytes);
  }
  return run;
}

sim::Workload WorkloadBuilder::preparation_of(const OperatorGraph& step, std::size_t steps) const {
  sim::Workload blocks;
  GraphPart priced;
  Graph graph;
  for (const GraphSection& section : step) {
    GraphPart linear;
    for_each_operator(section, [&](const Operator& op) {
      if (op.kind() == OperatorKind::linear) linear.push_back(op);
    });
    if (linear != priced) {
      Stages stages = cost_model_->prepare_steps(linear, steps);
      graph = stages.empty() ? nullptr : sequence(std::move(stages));
      priced = std::move(linear);
    }
    if (graph) blocks.push_back({graph, section.layer});
  }
  return blocks;
}

WorkloadBuilder::PricedSection WorkloadBuilder::price_step(std::size_t tokens, const DropSchedule& schedule,
                                                           std::size_t generated) {
  const std::shared_ptr<const OperatorGraph> pass = graph_of(tokens, schedule, generated);
  const OperatorGraph& graph = *pass;
  PricedSection step;
  for (std::size_t i = 0; i < graph.size(); ++i) {
    const std::size_t layer = graph[i].layer;
    DropUse use{.appended = uses_cache(system_.model, system_.workload) ? 0 : generated};
    if (layer > 0 && layer <= schedule.size()) {
      if (const std::optional<ScheduledDrop>& scheduled = schedule[layer - 1]) use.settings = &scheduled->settings;
    }
    const PricedSection& priced = section(graph[i], hand_over_of(graph, i, *cost_model_), use);
    append(step.setup, priced.setup, layer);
    append(step.online, priced.online, layer);
    step.bytes += priced.bytes;
  }
  step.online = with_offline_stage(std::move(step.online));
  return step;
}

const WorkloadBuilder::PricedSection& WorkloadBuilder::section(const GraphSection& section, const HandOver& hand_over,
                                                               DropUse drop) {
  const std::string settings = drop.key();
  const auto cached = sections_.find(std::tie(section.parts, hand_over, settings));
  if (cached != sections_.end()) return cached->second;
  return sections_.emplace(std::tuple(section.parts, hand_over, settings), price_section(section, hand_over, drop))
      .first->second;
}

WorkloadBuilder::PricedSection WorkloadBuilder::price_section(const GraphSection& section, const HandOver& hand_over,
                                                              DropUse drop) {
  GraphPart operators;
  for_each_operator(section, [&](const Operator& op) { operators.push_back(op); });
  PricedSection priced;
  if (Stages stages = cost_model_->preprocess(operators); !stages.empty())
    priced.setup.push_back({sequence(std::move(stages))});

  const std::vector<Jobs> parts = with_conversions(section.parts, hand_over, *cost_model_);
  for (std::size_t i = 0; i < parts.size(); ++i) {
    const Operator& first = section.parts[i].front();
    if (first.is_drop()) {
      add_drop_step(priced, parts[i], drop);
    } else if (system_.overlap && first.purpose == Purpose::value) {
      Stages values = part(parts[i])->stages();
      Stages others;
      while (!reads(section.parts.at(i + 1), first.output)) others += part(parts[++i])->stages();
      priced.online.push_back({side_by_side(std::move(values), std::move(others))});
    } else {
      priced.online.push_back({part(parts[i])});
    }
  }
  priced.bytes = bytes_of(priced.online);
  return priced;
}

void WorkloadBuilder::add_drop_step(PricedSection& priced, const Jobs& jobs, DropUse use) {
  if (jobs.size() > 1) priced.online.push_back({part({jobs.begin(), jobs.end() - 1})});
  const Operator& step = jobs.back().op;
  const PricedDrop& whole = drop_at(step, use);
  if (step.kind() == OperatorKind::score) append(priced.setup, whole.setup);
  append(priced.online, step.kind() == OperatorKind::score    ? whole.score
                        : step.kind() == OperatorKind::select ? whole.select
                                                              : whole.compact);
}

const WorkloadBuilder::Graph& WorkloadBuilder::part(const Jobs& jobs) {
  if (const auto cached = parts_.find(jobs); cached != parts_.end()) return cached->second;
  Stages stages;
  for (std::size_t i = 0; i < jobs.size(); ++i) {
    const Site site(jobs, i);
    stages += jobs[i].action == Job::Action::compute   ? cost_model_->price(site)
              : jobs[i].action == Job::Action::encrypt ? cost_model_->encrypt(site)
                                                       : cost_model_->decrypt(site);
  }
  return parts_.emplace(jobs, sequence(std::move(stages))).first->second;
}

const WorkloadBuilder::Graph& WorkloadBuilder::setup() {
  if (!setup_) setup_ = sequence(cost_model_->setup());
  return setup_;
}

const PricedDrop& WorkloadBuilder::drop(std::size_t tokens, const ScheduledDrop& drop) {
  const Workload& workload = system_.workload;
  const LayerStep layer{.tokens = tokens,
                        .drop = drop_point_of(drop),
                        .batch = workload.batch,
                        .fills_cache = workload.kv_cache && workload.new_tokens > 1};
  Operator step;
  for_each_operator(layer_graph(system_.model, layer), [&](const Operator& op) { step = op.is_drop() ? op : step; });
  return drop_at(step, {&drop.settings});
}

const PricedDrop& WorkloadBuilder::drop_at(const Operator& step, DropUse use) {
  std::pair key{step, use.key()};
  key.first.purpose = Purpose::drop_score;
  key.first.second = Tensor::none;
  const auto cached = drops_.find(key);
  return cached != drops_.end() ? cached->second : drops_.emplace(key, price_drop(key.first, use)).first->second;
}

PricedDrop WorkloadBuilder::price_drop(Operator step, DropUse use) const {
  require(use.settings != nullptr, "a drop has its settings");
  const DropSettings& settings = *use.settings;
  constexpr std::array purposes{Purpose::drop_score, Purpose::drop_select, Purpose::drop_compact};
  PricedDrop priced{.counts = {0, "the framework's own protocol"}};
  const std::array blocks{&priced.score, &priced.select, &priced.compact};
  for (std::size_t i = 0; i < purposes.size(); ++i) {
    step.purpose = purposes.at(i);
    if (std::optional<Stages> own = cost_model_->own_drop_step(step, settings))
      blocks.at(i)->push_back({sequence(*std::move(own))});
  }
  if (std::none_of(blocks.begin(), blocks.end(), [](const sim::Workload* block) { return block->empty(); }))
    return priced;

  RoundCount counts{0, "the calls of the real protocol, which do not depend on the data"};
  if (settings.threshold) {
    counts.origin = "the calls of the real protocol, for the count that --drop-layers gives";
  } else if (const LayerTokens contest = contest_of(step, settings);
             settings.select.method == SelectMethod::omsel && contest.kept > 0) {
    // Generated tokens are always kept, and so take no part in the search.
    counts = system_.rounds->of({contest.in - use.appended, contest.kept - use.appended});
  }
  const DropRings rings = cost_model_->drop_rings();
  const DropCalls calls = settings.causal
                              ? count_prompt_drop(system_.model, step, settings, rings.arithmetic, counts.rounds)
                              : count_drop(step, settings, rings, counts.rounds);
  if (const std::size_t fixed = settings.select.fixed_rounds; fixed > 0) {
    counts = {fixed, fmt::format("a fixed count; a typical input needs {}, so {} sort is priced after them",
                                 counts.rounds, counts.rounds > fixed ? "a" : "no")};
  }
  if (priced.select.empty()) priced.counts = counts;
  priced.setup = {{sequence({cost_model_->price(calls.setup)})}};
  const std::array<std::vector<RepeatedCalls>, 3> runs{
      {{{calls.score}}, {{calls.select}}, fold_repeats(calls.compact)}};
  for (std::size_t i = 0; i < purposes.size(); ++i) {
    if (!blocks.at(i)->empty()) continue;
    step.purpose = purposes.at(i);
    for (const RepeatedCalls& run : runs.at(i))
      blocks.at(i)->push_back({sequence({cost_model_->drop_step(step, run.stage)}), 0, run.repeats});
  }
  return priced;
}

}  // namespace secdtd
