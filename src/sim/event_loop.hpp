#pragma once

#include <cstdint>
#include <vector>

#include "sim/cost.hpp"
#include "sim/link_state.hpp"
#include "sim/network.hpp"
#include "sim/stage_graph.hpp"

namespace secdtd::sim {

/// What one block leaves to the next.
struct Carry {
  /// The longest causal chain that has reached each party, less the longer of the two.
  PerParty<std::int64_t> depth;
  LinkState link;

  bool operator==(const Carry&) const = default;
};

struct GraphCost {
  std::vector<Cost> stages;
  Carry carry;
  std::vector<Seconds> finished;  ///< when both parties were done with each stage
};

/// A stretch of time in which a lane computed, or a message of its was going onto the link.
struct Span {
  const Stage* stage;
  std::size_t layer;
  Party party;
  std::uint32_t lane;  ///< twice the worker, plus 1 for its second lane
  bool on_link;
  Bytes bytes;
  Seconds start;
  Seconds end;
};

using Timeline = std::vector<Span>;

/// Replays a graph, deterministically, with `cores` in each party. Throws InputError if its scripts deadlock.
GraphCost run_graph(const StageGraph& graph, const Network& network, std::size_t cores, const Carry& carry,
                    Timeline* timeline = nullptr);

}  // namespace secdtd::sim
