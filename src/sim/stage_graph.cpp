#include "sim/stage_graph.hpp"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/topological_sort.hpp>

#include "base/errors.hpp"

namespace secdtd::sim {

StageGraph::StageGraph(std::vector<Stage> stages, const std::vector<Dependency>& dependencies)
    : stages_(std::move(stages)) {
  boost::adjacency_list<boost::setS, boost::vecS, boost::bidirectionalS> graph(stages_.size());
  for (const Dependency& edge : dependencies) {
    require(edge.earlier < stages_.size() && edge.later < stages_.size(), "a dependency names no stage");
    boost::add_edge(edge.earlier, edge.later, graph);
  }
  try {
    boost::topological_sort(graph, std::back_inserter(order_));
  } catch (const boost::not_a_dag&) {
    throw InputError("the stages wait for each other in a cycle");
  }
  std::reverse(order_.begin(), order_.end());

  // The event loop reads plain lists, which keeps Boost out of the header.
  for (std::size_t stage = 0; stage < stages_.size(); ++stage) {
    const auto [first, last] = boost::adjacent_vertices(stage, graph);
    successors_.emplace_back(first, last);
    predecessor_counts_.push_back(boost::in_degree(stage, graph));
  }
}

StageGraph StageGraph::in_sequence(std::vector<Stage> stages) {
  std::vector<Dependency> dependencies;
  for (std::size_t i = 1; i < stages.size(); ++i) dependencies.push_back({i - 1, i});
  return {std::move(stages), dependencies};
}

}  // namespace secdtd::sim
