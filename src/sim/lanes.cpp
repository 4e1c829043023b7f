#include "sim/lanes.hpp"

#include <algorithm>

namespace secdtd::sim {

Layout lay_out_lanes(const StageGraph& graph) {
  Layout layout;
  std::size_t widest = 0;
  std::size_t lane_count = 0;
  // The same for all frameworks' stages, so that a worker keeps its connections from block to block.
  std::uint32_t channels = 3;
  for (const Stage& stage : graph.stages()) {
    widest = std::max(widest, stage.workers.size());
    for (const Worker& worker : stage.workers) channels = std::max(channels, worker.dialogue->channels());
    lane_count += 4 * stage.workers.size();
  }
  layout.lanes.reserve(lane_count);
  for (std::uint32_t stage = 0; stage < graph.stages().size(); ++stage) {
    const std::vector<Worker>& workers = graph.stages()[stage].workers;
    const std::uint32_t client = graph.stages()[stage].client;
    std::uint32_t message_count = 0;
    layout.first_lanes.push_back(static_cast<std::uint32_t>(layout.lanes.size()));
    for (std::uint32_t worker = 0; worker < workers.size(); ++worker) {
      for (const Party party : both_parties) {
        const Script& script = workers[worker].dialogue->script(workers[worker].role_of(party));
        layout.lanes.insert(layout.lanes.end(), 2,
                            Lane{.step = script.data(),
                                 .end = script.data() + script.size(),
                                 .party = party,
                                 .stage = stage,
                                 .worker = worker,
                                 .host = party == Party::server ? 0 : client + 1,
                                 .first_connection = static_cast<std::uint32_t>((client * widest + worker) * channels),
                                 .first_message = message_count});
      }
      message_count += workers[worker].dialogue->messages();
    }
    layout.message_counts.push_back(message_count);
  }
  return layout;
}

}  // namespace secdtd::sim
