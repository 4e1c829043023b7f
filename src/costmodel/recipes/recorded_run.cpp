#include "costmodel/recipes/recorded_run.hpp"

#include <algorithm>
#include <cmath>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd::recipes {
namespace {

Stages chosen_stages(const Replay& replay, const std::optional<JsonValue>& wanted) {
  if (!wanted) return replay.online.front().graph->stages();
  Stages chosen;
  std::vector<std::string> names;
  // A mark from before the first connection names a stage of the start-up too, which is not what is meant.
  for (const sim::Workload* part : {&replay.online, &replay.setup}) {
    for (const sim::Stage& stage : part->front().graph->stages()) {
      if (stage.name == wanted->text()) chosen.push_back(stage);
      if (std::count(names.begin(), names.end(), stage.name) == 0) names.push_back(stage.name);
    }
    if (!chosen.empty()) return chosen;
  }
  wanted->reject(
      fmt::format("is no stage of the trace{}; its stages are {}", suggestion(wanted->text(), names), join(names)));
}

void scale_step(sim::Step& step, double scale) {
  if (step.kind == sim::Step::Kind::connect) step.kind = sim::Step::Kind::compute;
  if (step.kind == sim::Step::Kind::pause) return;
  step.before *= scale;
  step.during *= scale;
  step.bytes = {static_cast<std::uint64_t>(std::llround(step.bytes.real() * scale))};
}

}  // namespace

RecordedRun::RecordedRun(const TextFile& file, const std::optional<JsonValue>& stage,
                         const std::optional<JsonValue>& sizes, std::span<const std::string> known)
    : name_(stage ? fmt::format("the stage {} of {}", quote(stage->text()), printable(file.name))
                  : printable(file.name)),
      stages_(chosen_stages(replay_of(read_trace(file)), stage)) {
  if (stages_.empty()) throw InputError("{} has nothing but set-up", name_);
  if (sizes) read_sizes(*sizes, known);
  for (const sim::Stage& each : stages_) {
    for (const sim::Worker& worker : each.workers) {
      for (const Party party : both_parties) {
        steps_ += worker.dialogue->script(party).size();
        bytes_ += worker.dialogue->sent_by(party);
        cpu_ += worker.dialogue->work_of(party);
      }
    }
  }
}

void RecordedRun::read_sizes(const JsonValue& sizes, std::span<const std::string> known) {
  std::vector<std::string_view> names;
  std::copy_if(known.begin(), known.end(), std::back_inserter(names),
               [](const std::string& name) { return !name.empty(); });
  sizes.allow_keys(names);
  for (std::size_t slot = 0; slot < known.size(); ++slot) {
    if (const auto size = sizes.find(known[slot]))
      sizes_.emplace_back(slot, std::round(size->number(1, most_elements)));
  }
  const auto has = [&](Size size) { return sizes.find(size_names.at(slot_of(size))).has_value(); };
  if (!has(Size::elements) && !has(Size::count) && !(has(Size::rows) && has(Size::columns)))
    throw InputError("{}: needs 'elements' or 'count', or both 'rows' and 'columns'", sizes.where());
}

bool RecordedRun::is_at(const Frame& frame) const {
  const auto has = [&](Size size) {
    return std::any_of(sizes_.begin(), sizes_.end(), [&](const auto& each) { return each.first == slot_of(size); });
  };
  // A size that multiplies the work and was not stated is 1.
  const auto is_one_unless_stated = [&](Size size) { return has(size) || frame.at(slot_of(size)) <= 1; };
  const bool has_total =
      has(Size::elements) || (has(Size::count) && frame.at(slot_of(Size::count)) == frame.at(slot_of(Size::elements)));
  return sizes_.empty() || (is_one_unless_stated(Size::inner) &&
                            (has_total || (is_one_unless_stated(Size::batch) && is_one_unless_stated(Size::width))) &&
                            std::all_of(sizes_.begin(), sizes_.end(),
                                        [&](const auto& each) { return frame.at(each.first) == each.second; }));
}

Stages RecordedRun::scaled(double scale) const {
  Stages stages = stages_;
  for (sim::Stage& stage : stages) {
    for (sim::Worker& worker : stage.workers) {
      PerParty<sim::Script> scripts{worker.dialogue->script(Party::server), worker.dialogue->script(Party::client)};
      for (const Party party : both_parties) {
        for (sim::Step& step : scripts[party]) scale_step(step, scale);
      }
      worker.dialogue = std::make_shared<const sim::Dialogue>(std::move(scripts));
    }
  }
  return stages;
}

std::string RecordedRun::sizes() const {
  std::vector<std::string> parts;
  parts.reserve(sizes_.size());
  for (const auto& [slot, size] : sizes_) parts.push_back(fmt::format("{} {}", size_names.at(slot), size));
  return join(parts);
}

std::string RecordedRun::proportional_scale() const {
  const auto size_of = [&](Size size, double fallback) {
    const auto found =
        std::find_if(sizes_.begin(), sizes_.end(), [&](const auto& each) { return each.first == slot_of(size); });
    return found != sizes_.end() ? found->second : fallback;
  };
  const double from_parts = size_of(Size::rows, 1) * size_of(Size::columns, 1) * size_of(Size::batch, 1);
  const double elements = size_of(Size::elements, size_of(Size::count, from_parts) * size_of(Size::width, 1));
  const double inner = size_of(Size::inner, 1);
  return fmt::format("elements{} / {}", inner > 1 ? " * inner" : "", elements * inner);
}

}  // namespace secdtd::recipes
