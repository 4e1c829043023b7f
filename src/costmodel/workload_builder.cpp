#include "costmodel/workload_builder.hpp"

#include "costmodel/drop_calls.hpp"

namespace secdtd {
namespace {

/// Bounds the memory of a sweep over many lengths.
constexpr std::size_t most_cached_graphs = 400;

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

bool is_released_word_elimination(const DropSettings& settings) {
  return to_text(ScheduledDrop{0, settings}) == to_text(ScheduledDrop{0, settings_of(DropScheme::word_elimination)});
}

void append(sim::Workload& to, const sim::Workload& blocks, std::size_t layer) {
  for (const sim::Block& block : blocks) to.push_back({block.graph, layer, block.repeats});
}

}  // namespace

WorkloadBuilder::WorkloadBuilder(System system)
    : system_(std::move(system)), cost_model_(make_cost_model(system_.framework, system_.model, system_.machine)) {}

template <typename Make>
const WorkloadBuilder::Graph& WorkloadBuilder::graph(const Key& key, const Make& make) {
  const auto cached = graphs_.find(key);
  return cached != graphs_.end() ? cached->second : graphs_.emplace(key, make()).first->second;
}

const WorkloadBuilder::Graph& WorkloadBuilder::part(LayerPart part, std::size_t tokens) {
  return graph({Piece::part, tokens, static_cast<std::size_t>(part), 0},
               [&] { return sequence(cost_model_->part(part, tokens)); });
}

RunWorkloads WorkloadBuilder::build(std::size_t tokens, const DropSchedule& schedule) {
  if (graphs_.size() + drops_.size() > most_cached_graphs) {
    graphs_.clear();
    drops_.clear();
  }
  RunWorkloads run;
  run.setup.push_back({graph({Piece::setup, 0, 0, 0}, [&] { return sequence(cost_model_->setup()); })});
  run.online.push_back({graph({Piece::input, tokens, 0, 0}, [&] { return sequence(cost_model_->input(tokens)); })});
  for (std::size_t i = 0; i < schedule.size(); ++i) {
    add_layer(run, i + 1, tokens, schedule[i]);
    if (schedule[i]) tokens = schedule[i]->kept;
  }
  run.online.push_back({graph({Piece::head, tokens, 0, 0}, [&] { return sequence(cost_model_->head(tokens)); })});
  return run;
}

void WorkloadBuilder::add_layer(RunWorkloads& run, std::size_t layer, std::size_t tokens,
                                const std::optional<ScheduledDrop>& scheduled) {
  const std::size_t kept = scheduled ? scheduled->kept : tokens;
  const bool before_softmax = scheduled && is_before_softmax(scheduled->settings.scoring);
  const std::size_t attended = before_softmax ? kept : tokens;
  const auto add_drop = [&] {
    const PricedDrop& priced = drop(tokens, *scheduled);
    append(run.setup, priced.setup, layer);
    for (const sim::Workload* blocks : {&priced.score, &priced.select, &priced.compact})
      append(run.online, *blocks, layer);
  };

  run.setup.push_back({graph({Piece::preprocess, tokens, attended, kept},
                             [&] { return sequence(cost_model_->preprocess(tokens, attended, kept)); }),
                       layer});
  run.online.push_back({part(LayerPart::queries_and_keys, tokens), layer});
  if (before_softmax) {
    run.online.push_back({part(LayerPart::logits, tokens), layer});
    add_drop();
    const std::array softmax{cost_model_->drop_rings().reuses_maxima ? LayerPart::softmax_given_maxima
                                                                     : LayerPart::softmax};
    add_attention(run.online, layer, kept, LayerPart::values_after_drop, softmax);
  } else {
    add_attention(run.online, layer, tokens, LayerPart::values, std::array{LayerPart::logits, LayerPart::softmax});
    if (scheduled) add_drop();
  }
  run.online.push_back({part(LayerPart::output, kept), layer});
}

/// V, the parts that do not need it, and the context, which needs both.
void WorkloadBuilder::add_attention(sim::Workload& online, std::size_t layer, std::size_t tokens, LayerPart values,
                                    std::span<const LayerPart> beside) {
  if (system_.overlap) {
    const auto make = [&] {
      Stages others;
      for (const LayerPart other : beside) others += part(other, tokens)->stages();
      return side_by_side(part(values, tokens)->stages(), std::move(others));
    };
    online.push_back({graph({Piece::overlapped_parts, tokens, static_cast<std::size_t>(values), 0}, make), layer});
  } else {
    online.push_back({part(values, tokens), layer});
    for (const LayerPart other : beside) online.push_back({part(other, tokens), layer});
  }
  online.push_back({part(LayerPart::context, tokens), layer});
}

const PricedDrop& WorkloadBuilder::drop(std::size_t tokens, const ScheduledDrop& drop) {
  const std::pair key{tokens, fmt::format("{} {}", drop.kept, to_text(drop))};
  const auto cached = drops_.find(key);
  return cached != drops_.end() ? cached->second : drops_.emplace(key, price_drop(tokens, drop)).first->second;
}

PricedDrop WorkloadBuilder::price_drop(std::size_t tokens, const ScheduledDrop& drop) const {
  const DropSettings& settings = drop.settings;
  if (const auto released =
          is_released_word_elimination(settings) ? cost_model_->word_elimination(tokens) : std::nullopt) {
    const auto block = [&](std::size_t i) { return sim::Workload{{sequence({released->at(i)})}}; };
    return {{}, block(0), block(1), block(2), {0, "the framework's released code"}};
  }
  PricedDrop priced{.counts = {0, "the calls of the real protocol, which do not depend on the data"}};
  if (settings.threshold) {
    priced.counts.origin = "the calls of the real protocol, for the count that --drop-layers gives";
  } else if (settings.select.method == SelectMethod::omsel) {
    priced.counts = system_.rounds->of({tokens, drop.kept});
  }
  const DropCalls calls = count_drop(system_.model, tokens, drop, cost_model_->drop_rings(), priced.counts.rounds);
  if (const std::size_t fixed = settings.select.fixed_rounds; fixed > 0) {
    const std::size_t needed = priced.counts.rounds;
    priced.counts = {fixed, fmt::format("a fixed count; a typical input needs {}, so {} sort is priced after them",
                                        needed, needed > fixed ? "a" : "no")};
  }
  priced.setup = {{sequence({cost_model_->price(calls.setup)})}};
  priced.score = {{sequence({cost_model_->price(calls.score)})}};
  priced.select = {{sequence({cost_model_->price(calls.select)})}};
  for (const RepeatedCalls& run : fold_repeats(calls.compact)) {
    priced.compact.push_back({sequence({cost_model_->price(run.stage)}), 0, run.repeats});
  }
  return priced;
}

}  // namespace secdtd
