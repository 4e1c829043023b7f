#include "protocols/two_party/run_both.hpp"

#include <exception>
#include <thread>

namespace secdtd {
namespace {

using Clock = std::chrono::steady_clock;

struct PartyRecord {
  std::vector<StageCalls> stages;
  std::vector<CallLog> logs;
  std::optional<Clock::time_point> online_from;
  std::optional<Clock::time_point> input_from;
  Clock::time_point finished;
  std::exception_ptr error;
  bool left_alone = false;
};

PartyRecord run_party(Party party, std::unique_ptr<Transport> transport, const RunOptions& options,
                      const std::function<void(TwoPartyEngine&)>& protocol) {
  PartyRecord record;
  try {
    Channel channel(party, std::move(transport));
    TwoPartyEngine engine(channel, options.seeds[party], options.with_matrix_products, options.protocol);
    engine.observe_stages([&](const StageLabel& label) {
      if (label.name != setup_stage && !record.online_from) record.online_from = Clock::now();
      if (label.name != setup_stage && label.name != offline_stage && !record.input_from)
        record.input_from = Clock::now();
      if (party == Party::client && options.on_stage) options.on_stage(label);
    });
    protocol(engine);
    record.finished = Clock::now();
    record.stages = engine.stages();
    record.logs = engine.logs();
  } catch (const PeerGone&) {
    record.error = std::current_exception();
    record.left_alone = true;
  } catch (...) {
    record.error = std::current_exception();
  }
  return record;
}

std::vector<MeasuredStage> merge(const PerParty<PartyRecord>& records) {
  require(records.server.stages == records.client.stages, "the parties made different calls");
  std::size_t next_log = 0;
  std::uint64_t longest = 0;
  const auto take_log = [&](MeasuredStage& stage) {
    MeasuredCall measured;
    const std::uint64_t before = longest;
    for (const Party party : both_parties) {
      const CallLog& log = records[party].logs.at(next_log);
      longest = std::max(longest, log.depth);
      for (const sim::Step& step : log.steps) {
        if (step.kind == sim::Step::Kind::send) measured.traffic.from(party) += step.bytes;
        measured.cpu[party] += step.before + step.during;
        stage.steps[party].push_back(step);
      }
    }
    ++next_log;
    measured.traffic.flights = longest - before;
    stage.traffic += measured.traffic;
    return measured;
  };

  std::vector<MeasuredStage> stages;
  for (const StageCalls& planned : records.server.stages) {
    MeasuredStage& stage = stages.emplace_back(MeasuredStage{planned.label});
    if (next_log == 0 || planned.label.name == offline_stage) take_log(stage);
    for (const Call& call : planned.calls) {
      stage.calls.push_back(take_log(stage));
      stage.calls.back().call = call;
    }
  }
  return stages;
}

}  // namespace

Measurement run_both(const RunOptions& options, const std::function<void(TwoPartyEngine&)>& protocol) {
  PerParty<std::unique_ptr<Transport>> ends = connect_in_memory(options.shaping);
  PerParty<PartyRecord> records;
  const Clock::time_point start = Clock::now();
  {
    const std::jthread server(
        [&] { records.server = run_party(Party::server, std::move(ends.server), options, protocol); });
    records.client = run_party(Party::client, std::move(ends.client), options, protocol);
  }
  // The party that failed knows why; the other knows only that it was left alone.
  for (const bool left_alone : {false, true}) {
    for (const Party party : both_parties) {
      if (records[party].error && records[party].left_alone == left_alone) std::rethrow_exception(records[party].error);
    }
  }

  Measurement measurement{merge(records)};
  for (const MeasuredStage& stage : measurement.stages) {
    (stage.label.name == setup_stage ? measurement.setup : measurement.online) += stage.traffic;
    // A generation has such a stage for each token, and only the first comes before the input.
    if (stage.label.name == offline_stage && measurement.offline.flights == 0) measurement.offline = stage.traffic;
  }
  const Clock::time_point end = std::max(records.server.finished, records.client.finished);
  const Clock::time_point online =
      std::max(records.server.online_from.value_or(end), records.client.online_from.value_or(end));
  measurement.setup_time = online - start;
  measurement.online_time = end - online;
  if (measurement.offline.flights > 0)
    measurement.offline_time =
        std::max(records.server.input_from.value_or(end), records.client.input_from.value_or(end)) - online;
  return measurement;
}

std::vector<PerParty<sim::Script>> plan_run(const Measurement& measurement, const NativeUnitTimes& times,
                                            const ProtocolOptions& options, bool with_matrix_products) {
  WirePlan plan(times, options);
  plan_setup(plan, with_matrix_products);
  std::vector<PerParty<sim::Script>> scripts;
  std::optional<std::size_t> offline;
  for (const MeasuredStage& stage : measurement.stages) {
    if (stage.label.name == offline_stage) offline = scripts.size();
    plan.prepaid = offline && is_foreseen(stage.label);
    for (const MeasuredCall& measured : stage.calls) plan_call(plan, measured.call);
    scripts.push_back(plan.take_scripts());
  }
  if (offline) {
    plan_offline(plan, plan.trees_owed);
    scripts[*offline] = plan.take_scripts();
  }
  return scripts;
}

}  // namespace secdtd
