#include "scenario/sweep.hpp"

#include <algorithm>
#include <utility>

#include "base/text.hpp"

namespace secdtd {
namespace {

std::vector<DropRequest> parse_drops(const FlagValues& values) {
  std::vector<DropRequest> drops;
  for (const FlagValues& each : combinations_of(
           values, {{"--drop"}, {"--drop-layers", '/'}, {"--score"}, {"--select"}, {"--compact"}}, most_combinations)) {
    // An empty item of a list of plans stands for the published plan.
    DropRequest& drop = drops.emplace_back(
        parse_drop(each.text_or_empty("--drop-layers").empty() ? each.without("--drop-layers") : each));
    // In a list of methods, --rounds is for OMSel's rows.
    if (drop.select && drop.select != SelectMethod::omsel && values.text("--select").find(',') != std::string::npos)
      drop.rounds = 0;
  }
  return drops;
}

}  // namespace

SweepRequest parse_sweep(const FlagValues& values) {
  SweepRequest request;
  if (values.has("--tokens")) request.tokens = parse_counts(values, "--tokens", 1, most_tokens);
  request.networks = parse_network_grid(values);
  const std::vector<ListedFlag> of_system{{"--framework"},
                                          {"--machine"},
                                          {"--model"},
                                          {"--layers", ',', most_layers},
                                          {"--hidden", ',', most_hidden},
                                          {"--heads", ',', most_heads},
                                          {"--ffn", ',', most_ffn},
                                          {"--activation"},
                                          {"--norm"},
                                          {"--threads", ',', most_workers},
                                          {"--cores", ',', most_cores},
                                          {"--batch", ',', most_batch},
                                          {"--new-tokens", ',', most_new_tokens, 0},
                                          {"--kv-cache"},
                                          {"--ot"}};
  for (const FlagValues& each : combinations_of(values, of_system, most_combinations))
    request.systems.push_back({parse_model(each), parse_system(each), parse_workload(each)});
  request.drops = parse_drops(values);
  return request;
}

SweepGrid::SweepGrid(const SweepRequest& request) : tokens_(request.tokens) {
  require(!request.systems.empty() && !request.drops.empty(), "a sweep has a point");
  check_sweep_size(request.systems.size() * std::max<std::size_t>(tokens_.size(), 1) * request.drops.size(),
                   request.networks);
  for (const SweepRequest::Subject& subject : request.systems) {
    const System& system =
        systems_.emplace_back(resolve_system(subject.system, resolve_model(subject.model), subject.workload));
    const Predictor checks_the_system(system);
    networks_.emplace_back(request.networks, system.machine);
  }
  for (const DropRequest& drop : request.drops)
    drops_.push_back({drop.scheme, drop.layers, resolve_drop_settings(drop)});

  // A plan that fits the fewest tokens fits more.
  const auto [fewest, most] = std::minmax_element(tokens_.begin(), tokens_.end());
  for (const System& system : systems_) {
    const std::size_t usual = system.model.usual_tokens();
    check_workload(system, tokens_.empty() ? usual : *most);
    for (const Drop& drop : drops_)
      make_drop_plan(drop.scheme, drop.layers, tokens_.empty() ? usual : *fewest, system.model.layers);
  }
}

std::array<std::size_t, 4> SweepGrid::extents() const {
  return {systems_.size(), std::max<std::size_t>(tokens_.size(), 1), drops_.size(), networks_in_a_row()};
}

std::size_t SweepGrid::size() const {
  std::size_t size = 1;
  for (const std::size_t extent : extents()) size *= extent;
  return size;
}

SweepGrid::Point SweepGrid::at(std::size_t index) const {
  std::array<std::size_t, 4> place = extents();
  for (auto extent = place.rbegin(); extent != place.rend(); ++extent)
    *extent = std::exchange(index, index / *extent) % *extent;
  const Drop& drop = drops_[place[2]];
  Point point{place[0], drop.choice, networks_[place[0]].at(place[3])};
  const ModelShape& model = systems_[place[0]].model;
  const std::size_t tokens = tokens_.empty() ? model.usual_tokens() : tokens_[place[1]];
  point.drop.plan = make_drop_plan(drop.scheme, drop.layers, tokens, model.layers);
  return point;
}

std::vector<std::size_t> SweepGrid::landmarks() const {
  std::vector<std::size_t> points{0, size() - 1};
  std::size_t stride = size();
  const std::array<std::size_t, 4> sizes = extents();
  for (std::size_t axis = 0; axis < 3; ++axis) {
    stride /= sizes.at(axis);
    for (std::size_t i = 1; i < sizes.at(axis) && axis != 1; ++i) points.push_back(i * stride);
  }
  const NetworkGrid& networks = networks_.front();
  for (std::size_t index = networks.stride(); index < networks.size(); index += networks.stride())
    points.push_back(index);
  return points;
}

SweepResult SweepRunner::run(std::size_t index) {
  SweepGrid::Point point = grid_->at(index);
  if (!predictor_ || point.system != system_) predictor_ = std::make_shared<Predictor>(grid_->systems()[point.system]);
  system_ = point.system;
  const System& system = predictor_->system();
  Forecast forecast{predictor_->predict(point.drop, point.network)};
  // The network enters an assessment only through the choice of the fastest selection.
  const std::size_t group = index / grid_->networks_in_a_row();
  const bool is_new_group = std::exchange(group_, group) != group;
  if (is_new_group) baseline_reach_ = baseline_reach(*predictor_, point.drop.plan.tokens());
  const bool is_new = is_new_group || point.drop.fastest_selection;
  if (is_new) {
    assessment_ = predictor_->assess(point.drop.plan, forecast.schedule);
    if (const auto note = predictor_->jaggedness()) assessment_.notes.push_back(*note);
    reach_ = reach_of(system, assessment_);
  }
  forecast.bar = error_bar_for(system, reach_, point.network);
  forecast.baseline_bar = error_bar_for(system, baseline_reach_, point.network);
  return {system, std::move(point), std::move(forecast), assessment_, is_new};
}

}  // namespace secdtd
