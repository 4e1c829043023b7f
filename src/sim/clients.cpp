#include "sim/clients.hpp"

#include <algorithm>

#include "base/errors.hpp"

namespace secdtd::sim {
namespace {

/// All queries as one graph, in which a block's first stages wait for the last ones of the block before.
class QueryGraph {
 public:
  void add_query(const Workload& workload, std::uint32_t client, Seconds arrival) {
    // The client is busy until its query arrives, and the server knows of the query once that empty message does.
    const PerParty<Script> wait{{receive({})}, {send({}, arrival)}};
    last_ = {stages_.size()};
    stages_.push_back({.workers = {{std::make_shared<const Dialogue>(wait)}}, .client = client});
    for (const Block& block : workload) {
      for (std::size_t repeat = 0; repeat < block.repeats && !block.graph->stages().empty(); ++repeat)
        add_block(*block.graph, client);
    }
    ends_.push_back(stages_.size());
  }

  [[nodiscard]] const std::vector<std::size_t>& ends() const { return ends_; }
  StageGraph take() { return {std::move(stages_), dependencies_}; }

 private:
  void add_block(const StageGraph& graph, std::uint32_t client) {
    const std::size_t first = stages_.size();
    std::vector<std::size_t> last;
    for (std::size_t i = 0; i < graph.stages().size(); ++i) {
      stages_.push_back({.workers = graph.stages()[i].workers, .client = client});
      for (const std::size_t later : graph.successors(i)) dependencies_.push_back({first + i, first + later});
      if (graph.successors(i).empty()) last.push_back(first + i);
      if (graph.predecessor_count(i) > 0) continue;
      for (const std::size_t earlier : last_) dependencies_.push_back({earlier, first + i});
    }
    last_ = std::move(last);
  }

  std::vector<Stage> stages_;
  std::vector<Dependency> dependencies_;
  std::vector<std::size_t> last_;
  std::vector<std::size_t> ends_;
};

}  // namespace

std::vector<Seconds> serve_clients(const Workload& workload, std::span<const Seconds> arrivals, const Network& network,
                                   std::size_t cores) {
  std::size_t workers = 0;
  for (const Block& block : workload) {
    for (const Stage& stage : block.graph->stages()) workers += block.repeats * stage.workers.size();
  }
  if (workers * arrivals.size() > most_client_workers) {
    throw InputError("--clients: {} queries of {} stages and workers each are more than the limit of {} in all",
                     arrivals.size(), workers, most_client_workers);
  }
  QueryGraph queries;
  for (std::uint32_t client = 0; client < arrivals.size(); ++client)
    queries.add_query(workload, client, arrivals[client]);
  const std::vector<Seconds> finished = run_graph(queries.take(), network, cores, {}).finished;

  std::vector<Seconds> latencies;
  auto first = finished.begin();
  for (const std::size_t end : queries.ends()) {
    const auto last = finished.begin() + static_cast<std::ptrdiff_t>(end);
    latencies.push_back(*std::max_element(first, last) - arrivals[latencies.size()]);
    first = last;
  }
  return latencies;
}

}  // namespace secdtd::sim
