#pragma once

#include <cstdint>
#include <vector>

#include "sim/cost.hpp"
#include "sim/network.hpp"
#include "sim/stage_graph.hpp"

namespace secdtd::sim {

/// What one block leaves to the next.
struct Carry {
  /// The longest causal chain that has reached each party, less the longer of the two.
  PerParty<std::int64_t> depth;
  std::vector<double> tcp_windows;

  bool operator==(const Carry&) const = default;
};

struct GraphCost {
  std::vector<Cost> stages;
  Carry carry;
};

/// Replays a graph, deterministically, with `cores` in each party. Throws InputError if its scripts deadlock.
GraphCost run_graph(const StageGraph& graph, const Network& network, std::size_t cores, const Carry& carry);

}  // namespace secdtd::sim
