#include "report/explanation.hpp"

#include <algorithm>
#include <map>
#include <utility>

#include "base/text.hpp"
#include "report/prediction_tables.hpp"

namespace secdtd {
namespace {

/// The steps from one mark to the next, or nothing if this dialogue has no such mark.
std::shared_ptr<const sim::Dialogue> piece_of(const sim::Dialogue& dialogue, std::size_t index) {
  const std::vector<sim::Mark>& marks = dialogue.marks();
  if (index >= std::max<std::size_t>(marks.size(), 1)) return nullptr;
  PerParty<sim::Script> scripts;
  for (const Party party : both_parties) {
    const sim::Script& script = dialogue.script(party);
    const std::size_t first = index == 0 ? 0 : marks[index].first_step[party];
    const std::size_t end = index + 1 < marks.size() ? marks[index + 1].first_step[party] : script.size();
    scripts[party].assign(script.begin() + static_cast<std::ptrdiff_t>(first),
                          script.begin() + static_cast<std::ptrdiff_t>(end));
  }
  return std::make_shared<const sim::Dialogue>(std::move(scripts));
}

/// A stage for each of the first worker's marks. The other workers' marks are matched by their labels' order.
std::vector<sim::Stage> pieces_of(const sim::Stage& stage) {
  const sim::Dialogue& first = *stage.workers.front().dialogue;
  std::vector<sim::Mark> marks = first.marks();
  if (marks.empty()) marks.push_back({"all", fmt::format("{} messages", first.messages()), {}});
  std::vector<sim::Stage> pieces;
  pieces.reserve(marks.size());
  for (const sim::Mark& mark : marks) pieces.push_back({mark.label, mark.formula});
  const auto primitive = [](const std::string& label) { return label.substr(0, label.find(',')); };
  for (const sim::Worker& worker : stage.workers) {
    const std::vector<sim::Mark>& own = worker.dialogue->marks();
    std::size_t place = 0;
    for (std::size_t i = 0; const auto piece = piece_of(*worker.dialogue, i); ++i) {
      while (i < own.size() && place + 1 < marks.size() && primitive(marks[place].label) != primitive(own[i].label))
        ++place;
      pieces[place].workers.push_back({piece, worker.swapped});
      place = std::min(place + 1, marks.size() - 1);
    }
  }
  return pieces;
}

/// A row for each of the stage's primitives, as the stage runs alone on a link in the state `link`.
Table primitives_of(const sim::StageCost& each, const sim::Network& network, std::size_t cores,
                    const sim::LinkState& link, const ErrorBar& bar) {
  if (each.stage->workers.empty()) return {};
  const sim::StageGraph graph = sim::StageGraph::in_sequence(pieces_of(*each.stage));
  const sim::GraphCost cost = sim::run_graph(graph, network, cores, {{}, link});
  Table table;
  for (std::size_t i = 0; i < cost.stages.size(); ++i) {
    const sim::Stage& piece = graph.stages()[i];
    if (piece.detail.empty()) continue;
    const BoundedTime time = bar.around(cost.stages[i]);
    table.push_back(Record{{"layer", each.layer},
                           {"part", each.stage->detail.empty() ? each.stage->name : each.stage->detail},
                           {"primitive", piece.name},
                           {"seconds", rounded(time)}} +
                    fields_of(cost.stages[i].traffic) + Record{{"formula", piece.detail}} + bounds_of("seconds", time));
  }
  return table;
}

/// Appends the rows, each with `label` after its layer.
void append(Table& table, Table rows, const std::optional<Field>& label) {
  for (Record& row : rows) {
    if (label) row.insert(row.begin() + 1, *label);
    table.push_back(std::move(row));
  }
}

/// A stage that several layers share is listed once, under the first of them.
Table explain_setup(const Forecast& forecast, std::optional<std::size_t> layer, const sim::Network& network,
                    std::size_t cores) {
  std::vector<sim::StageCost> stages = forecast.setup_stages;
  if (layer) std::erase_if(stages, [&](const sim::StageCost& each) { return each.layer != *layer; });
  std::map<const sim::Stage*, std::size_t> uses;
  for (const sim::StageCost& each : stages) ++uses[each.stage];
  Table table;
  for (const sim::StageCost& each : stages) {
    if (const std::size_t times = std::exchange(uses[each.stage], 0); times > 0)
      append(table, primitives_of(each, network, cores, {}, forecast.bar), Field{"times", times});
  }
  if (table.empty() && layer) throw InputError("--explain: layer {} has no set-up", *layer);
  if (table.empty()) table.push_back({{"primitive", "none"}, {"formula", "this framework needs no set-up"}});
  return table;
}

}  // namespace

Table explain_stage(const Forecast& forecast, std::string_view name, std::optional<std::size_t> layer,
                    const sim::Network& network, std::size_t cores) {
  if (name == setup_stage) return explain_setup(forecast, layer, network, cores);
  Table table;
  std::map<std::string_view, std::size_t> layer_by_phase;
  for (std::size_t i = 0; i < forecast.run.stages.size(); ++i) {
    const sim::StageCost& each = forecast.run.stages[i];
    if (each.stage->name != name) continue;
    const std::string_view phase = phase_of(forecast, i);
    if (each.layer != layer_by_phase.try_emplace(phase, layer.value_or(each.layer)).first->second) continue;
    append(table, primitives_of(each, network, cores, forecast.after_setup.link, forecast.bar),
           has_decoding(forecast) ? std::optional(Field{"phase", phase}) : std::nullopt);
  }
  if (!table.empty()) return table;
  std::vector<std::string> names{std::string(setup_stage)};
  for (const NamedCost& stage : costs_by_stage(forecast)) names.push_back(stage.name);
  throw InputError("--explain: {} has no stage {} with any work{}; the run has {}",
                   layer ? fmt::format("layer {}", *layer) : "the run", quote(name),
                   std::find(names.begin(), names.end(), name) == names.end() ? suggestion(name, names) : "",
                   join(names));
}

}  // namespace secdtd
