#include "sim/simulator.hpp"

namespace secdtd::sim {

WorkloadCost Simulator::run(const Workload& workload, Carry carry) {
  WorkloadCost result{.carry = std::move(carry)};
  for (const Block& block : workload) {
    const GraphCost& first = cost_of(block, result.carry);
    const GraphCost& later = block.repeats > 1 ? cost_of(block, first.carry) : first;
    for (std::size_t i = 0; i < first.stages.size(); ++i) {
      const Stage& stage = block.graph->stages()[i];
      Cost cost = first.stages[i];
      if (block.repeats > 1) cost += later.stages[i].times(block.repeats - 1);
      result.stages.push_back({&stage, block.layer + stage.layer, cost});
      result.total += cost;
    }
    result.carry = later.carry;
  }
  return result;
}

const GraphCost& Simulator::cost_of(const Block& block, const Carry& entry) {
  for (auto memo = memos_.rbegin(); memo != memos_.rend(); ++memo) {
    if (memo->graph == block.graph && memo->entry == entry) return memo->cost;
  }
  memos_.push_back({block.graph, entry, run_graph(*block.graph, network_, cores_, entry)});
  return memos_.back().cost;
}

}  // namespace secdtd::sim
