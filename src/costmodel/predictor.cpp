#include "costmodel/predictor.hpp"

#include <algorithm>
#include <bit>
#include <cmath>

#include "costmodel/assessment.hpp"

namespace secdtd {
namespace {

/// Steps have the same stages in the same order, but for those of a loop whose length changes.
void add_step(std::vector<sim::StageCost>& sums, const std::vector<sim::StageCost>& step, std::size_t count) {
  std::size_t place = 0;
  for (const sim::StageCost& stage : step) {
    const auto is_same = [&](const sim::StageCost& sum) {
      return sum.stage == stage.stage || (sum.layer == stage.layer && sum.stage->name == stage.stage->name);
    };
    if (place == sums.size() || !is_same(sums[place])) {
      const auto found = std::find_if(sums.begin() + static_cast<std::ptrdiff_t>(place), sums.end(), is_same);
      place = found != sums.end() ? static_cast<std::size_t>(found - sums.begin()) : place;
      if (found == sums.end())
        sums.insert(sums.begin() + static_cast<std::ptrdiff_t>(place), {stage.stage, stage.layer});
    }
    sums[place++].cost += stage.cost.times(count);
  }
}

/// Runs the workloads, and leaves them and all but the returned cost in `prediction`.
sim::WorkloadCost replay(const RunWorkloads& workloads, const sim::Network& network, sim::Simulator& simulator,
                         Prediction& prediction) {
  sim::WorkloadCost setup = simulator.run(workloads.setup);
  prediction.setup = setup.total;
  prediction.setup_stages = std::move(setup.stages);
  prediction.after_setup = setup.carry;
  prediction.workloads.push_back(workloads.setup);
  sim::Workload& whole = prediction.workloads.emplace_back(workloads.online);

  sim::WorkloadCost run = simulator.run(workloads.online, setup.carry);
  prediction.prefill = run.total;
  prediction.prefill_stages = run.stages.size();
  prediction.decoding = {};
  std::vector<sim::StageCost> later;
  for (const RepeatedWorkload& steps : workloads.later) {
    // A network that changes gives each step another time.
    const std::size_t at_once = network.is_steady() ? steps.count : 1;
    for (std::size_t done = 0; done < steps.count; done += at_once) {
      const sim::WorkloadCost step = simulator.resume(steps.blocks, run.carry);
      run.carry = step.carry;
      prediction.decoding += step.total.times(at_once);
      add_step(later, step.stages, at_once);
    }
    for (const sim::Block& block : steps.blocks)
      whole.push_back({block.graph, block.layer, block.repeats * steps.count});
  }
  run.total += prediction.decoding;
  run.stages.insert(run.stages.end(), later.begin(), later.end());
  return run;
}

Prediction predict_alone(const RunWorkloads& workloads, const sim::Network& network, std::size_t cores) {
  sim::Simulator simulator(network, cores);
  Prediction prediction;
  prediction.run = replay(workloads, network, simulator, prediction);
  prediction.baseline = prediction.run;
  return prediction;
}

}  // namespace

Predictor::Predictor(System system) : builder_(std::move(system)) { check_workload(this->system()); }

std::vector<std::optional<OtKind>> Predictor::ot_kinds() const {
  if (system().framework.built_in != "native") return {std::nullopt};
  if (const std::optional<OtKind> given = system().machine.native.ot) return {given};
  return {OtKind::silent, OtKind::softspoken};
}

WorkloadBuilder& Predictor::builder_for(std::optional<OtKind> ot, bool has_offline_stage) {
  if (!ot || (has_offline_stage && ot == ot_kinds().front())) return builder_;
  const std::pair key{*ot, has_offline_stage};
  if (const auto known = other_builders_.find(key); known != other_builders_.end()) return known->second;
  System changed = system();
  changed.machine.native.ot = ot;
  changed.machine.native.has_offline_stage = has_offline_stage;
  return other_builders_.try_emplace(key, std::move(changed)).first->second;
}

std::optional<OtKind> Predictor::ot_for(std::size_t tokens, const sim::Network& network) {
  const std::vector<std::optional<OtKind>> kinds = ot_kinds();
  if (kinds.size() == 1) return kinds.front();
  // A real run cannot foresee jitter or loss either.
  sim::Network plain{network.name, network.bandwidth, network.rtt};
  plain.duplex = network.duplex;
  const auto time = [&](std::optional<OtKind> ot) {
    sim::Simulator simulator(plain, system().machine.cores);
    Prediction scratch;
    return replay(*builder_for(ot).build(tokens, DropSchedule(system().model.layers)), plain, simulator, scratch)
        .total.time.total();
  };
  return time(kinds[0]) <= time(kinds[1]) ? kinds[0] : kinds[1];
}

DropSchedule Predictor::schedule_for(const DropChoice& drop, const sim::Network& network) {
  const DropSettings settings = settings_in(system(), drop);
  DropSchedule schedule = make_schedule(drop.plan, settings);
  if (!drop.fastest_selection) return schedule;
  WorkloadBuilder& builder = builder_for(ot_for(drop.plan.tokens(), network));
  sim::Simulator simulator(network, system().machine.cores);
  for (std::size_t i = 0; i < schedule.size(); ++i) {
    if (!schedule[i]) continue;
    Seconds fastest = Seconds::max();
    for (const SelectMethod method : {SelectMethod::omsel, SelectMethod::bitonic, SelectMethod::rank}) {
      ScheduledDrop candidate{schedule[i]->kept, settings};
      candidate.settings.select = {method, method == SelectMethod::omsel ? drop.settings.select.fixed_rounds : 0};
      const Seconds time = simulator.run(builder.drop(drop.plan.layers[i].in, candidate).select).total.time.total();
      if (time < fastest) schedule[i] = candidate;
      fastest = std::min(fastest, time);
    }
  }
  return schedule;
}

Prediction Predictor::predict(const DropChoice& drop, const sim::Network& network) {
  return predict(drop.plan.tokens(), schedule_for(drop, network), network);
}

Prediction Predictor::predict(std::size_t tokens, const DropSchedule& schedule, const sim::Network& network) {
  check_workload(system(), tokens);
  sim::Simulator simulator(network, system().machine.cores);
  Prediction prediction{
      .schedule = schedule, .ot = ot_for(tokens, network), .new_tokens = system().workload.new_tokens};
  const auto run = [&](const DropSchedule& drops) {
    return replay(*builder_for(prediction.ot, has_fixed_lengths(drops)).build(tokens, drops), network, simulator,
                  prediction);
  };
  prediction.baseline = run(DropSchedule(schedule.size()));
  const bool drops = std::any_of(schedule.begin(), schedule.end(), [](const auto& drop) { return drop.has_value(); });
  prediction.run = drops ? run(schedule) : prediction.baseline;
  return prediction;
}

Prediction Predictor::fastest_alone(const std::function<RunWorkloads(WorkloadBuilder&)>& build,
                                    const sim::Network& network) {
  std::optional<Prediction> fastest;
  for (const std::optional<OtKind> ot : ot_kinds()) {
    Prediction prediction = predict_alone(build(builder_for(ot)), network, system().machine.cores);
    prediction.ot = ot;
    if (!fastest || prediction.seconds() < fastest->seconds()) fastest = std::move(prediction);
  }
  return *std::move(fastest);
}

Prediction Predictor::predict(const Operator& op, const DropSettings& settings, const sim::Network& network) {
  return fastest_alone([&](WorkloadBuilder& builder) { return builder.build(op, settings); }, network);
}

Prediction Predictor::predict(const std::function<Stages(const CostModel&)>& price, const sim::Network& network) {
  return fastest_alone([&](WorkloadBuilder& builder) { return builder.build(price(builder.cost_model())); }, network);
}

const Assessment& Predictor::assess(const DropPlan& plan, const DropSchedule& schedule) const {
  if (std::string key = key_of(plan.tokens(), schedule); key != assessed_) {
    assessment_ = assess_run(builder_, plan, schedule);
    assessed_ = std::move(key);
  }
  return assessment_;
}

Assessment Predictor::assess(const DropPlan& plan) const {
  return assess(plan, make_schedule(plan, settings_in(system(), with_own_settings(plan))));
}

Provenance Predictor::explain(const DropPlan& plan, const DropSchedule& schedule) {
  Provenance provenance{assess(plan, schedule)};
  for (std::size_t i = 0; i < schedule.size(); ++i) {
    if (!schedule[i]) continue;
    const DropSettings& settings = schedule[i]->settings;
    const std::string recipe =
        fmt::format("{}, {}, {}", scoring_name(settings),
                    settings.threshold ? "threshold" : name_of(settings.select.method), name_of(settings.compact));
    provenance.drops.push_back({i + 1, plan.layers[i], recipe, builder_.drop(plan.layers[i].in, *schedule[i]).counts});
  }
  return provenance;
}

std::optional<std::string> Predictor::jaggedness() const {
  const std::string_view packing = cost_model().packing();
  if (packing.empty()) return std::nullopt;
  return fmt::format("Cost is jagged in the length, since {}.", packing);
}

std::optional<std::string> Predictor::jaggedness(std::size_t tokens, const sim::Network& network) const {
  constexpr double least_jump = 1.1;
  if (cost_model().packing().empty()) return std::nullopt;
  System one_pass = system();
  one_pass.workload.new_tokens = 0;
  WorkloadBuilder builder(std::move(one_pass));
  sim::Network steady = network;
  steady.changes.clear();
  steady.period = steady.jitter = {};
  sim::Simulator simulator(std::move(steady), system().machine.cores);
  const auto time = [&](std::size_t length) {
    return simulator.run(builder.build(length, {})->online).total.time.total();
  };

  const Seconds here = time(tokens);
  double worst = least_jump;
  std::optional<std::string> note;
  for (const std::size_t other : {tokens - 1, tokens + 1, std::bit_floor(tokens), std::bit_ceil(tokens)}) {
    if (other == 0 || other == tokens || other > most_tokens) continue;
    const auto [shorter, longer] = std::minmax(tokens, other);
    const double ratio = other > tokens ? time(other) / here : here / time(other);
    // A smooth cost neither falls nor grows faster than attention does.
    const double jump =
        std::max(1 / ratio, ratio / std::pow(static_cast<double>(longer) / static_cast<double>(shorter), 2));
    if (jump <= worst) continue;
    worst = jump;
    note =
        fmt::format("Cost is jagged in the length here, since {}: a pass over {} tokens takes {:.2f}x the time of {}.",
                    cost_model().packing(), longer, ratio, shorter);
  }
  return note;
}

Prediction predict_replay(const Trace& trace, const sim::Network& network, std::size_t cores) {
  return predict_replay(replay_of(trace), network, cores);
}

Prediction predict_replay(const Replay& recorded, const sim::Network& network, std::size_t cores) {
  return predict_alone({recorded.setup, recorded.online}, network, cores);
}

}  // namespace secdtd
