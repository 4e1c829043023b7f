#include "sim/stage_graph.hpp"

#include <algorithm>
#include <boost/graph/adjacency_list.hpp>
#include <boost/graph/topological_sort.hpp>
#include <numeric>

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

// A chain needs no sorting, and a sweep over lengths builds thousands.
StageGraph StageGraph::in_sequence(std::vector<Stage> stages) {
  StageGraph chain({}, {});
  const std::size_t count = stages.size();
  chain.stages_ = std::move(stages);
  chain.successors_.resize(count);
  chain.predecessor_counts_.resize(count);
  for (std::size_t i = 1; i < count; ++i) {
    chain.successors_[i - 1] = {i};
    chain.predecessor_counts_[i] = 1;
  }
  chain.order_.resize(count);
  std::iota(chain.order_.begin(), chain.order_.end(), 0);
  return chain;
}

}  // namespace secdtd::sim
