#include "sim/simulator.hpp"

namespace secdtd::sim {
namespace {

/// Adds one or more runs of the block whose stages are the last in `result`.
void charge(const GraphCost& cost, std::size_t runs, WorkloadCost& result) {
  StageCost* stage = result.stages.data() + (result.stages.size() - cost.stages.size());
  for (const Cost& once : cost.stages) {
    Cost all = runs == 1 ? once : once.times(runs);
    all.dealer = stage->stage->dealer * runs;
    (stage++)->cost += all;
    result.total += all;
  }
  result.carry = cost.carry;
}

}  // namespace

WorkloadCost Simulator::run(const Workload& workload, Carry carry, Timeline* timeline) {
  carry.link.clock = {};
  return resume(workload, std::move(carry), timeline);
}

WorkloadCost Simulator::resume(const Workload& workload, Carry carry, Timeline* timeline) {
  WorkloadCost result{.carry = std::move(carry)};
  std::size_t stage_count = 0;
  for (const Block& block : workload) stage_count += block.graph->stages().size();
  result.stages.reserve(stage_count);
  for (const Block& block : workload) {
    for (const Stage& stage : block.graph->stages()) result.stages.push_back({&stage, block.layer + stage.layer, {}});
    if (network_.is_steady() && network_.loss == 0 && timeline == nullptr) {
      add_remembered(block, result);
    } else {
      add_replayed(block, result, timeline);
    }
  }
  return result;
}

void Simulator::add_remembered(const Block& block, WorkloadCost& result) {
  charge(remembered(block, result.carry), 1, result);
  if (block.repeats > 1) charge(remembered(block, result.carry), block.repeats - 1, result);
}

void Simulator::add_replayed(const Block& block, WorkloadCost& result, Timeline* timeline) const {
  for (std::size_t repeat = 0; repeat < block.repeats; ++repeat) {
    const Seconds start = result.total.time.total();
    Timeline spans;
    charge(run_graph(*block.graph, network_, cores_, result.carry, timeline != nullptr ? &spans : nullptr), 1, result);
    for (Span span : spans) {
      span.layer += block.layer;
      span.start += start;
      span.end += start;
      timeline->push_back(span);
    }
  }
}

const GraphCost& Simulator::remembered(const Block& block, const Carry& entry) {
  std::forward_list<Memo>& memos = memos_[block.graph];
  for (const Memo& memo : memos) {
    if (memo.entry == entry) return memo.cost;
  }
  memos.push_front({entry, run_graph(*block.graph, network_, cores_, entry)});
  return memos.front().cost;
}

}  // namespace secdtd::sim
