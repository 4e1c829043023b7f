#pragma once

#include <memory>
#include <span>
#include <string>
#include <vector>

#include "sim/dialogue.hpp"

namespace secdtd::sim {

/// A pair of threads, one in each party, with sockets of their own.
struct Worker {
  std::shared_ptr<const Dialogue> dialogue;
  bool swapped = false;  ///< the server runs the client's script, and the client the server's

  [[nodiscard]] Party role_of(Party party) const { return swapped ? peer_of(party) : party; }
};

struct Stage {
  std::string name;
  std::string detail;  ///< tells stages of one name apart
  std::size_t tokens = 0;
  std::vector<Worker> workers;
  std::size_t layer = 0;            ///< added to the layer of the block that the stage runs in
  std::uint32_t client = 0;         ///< each client has cores of its own, and all share the server and the link
  Bytes dealer;                     ///< what a third party sends the two beforehand, which does not cross their link
  PerParty<std::size_t> prepaid{};  ///< what each party must have sent in an offline stage, in the cost model's unit
};

struct Dependency {
  std::size_t earlier;
  std::size_t later;
};

/// Stages and what each waits for. A party starts its part of a stage once it has finished its part of the stages
/// before it; only messages make it wait for the other party.
class StageGraph {
 public:
  /// Throws InputError if the dependencies form a cycle.
  StageGraph(std::vector<Stage> stages, const std::vector<Dependency>& dependencies);

  static StageGraph in_sequence(std::vector<Stage> stages);

  [[nodiscard]] const std::vector<Stage>& stages() const { return stages_; }
  [[nodiscard]] std::span<const std::size_t> successors(std::size_t stage) const { return successors_[stage]; }
  [[nodiscard]] std::size_t predecessor_count(std::size_t stage) const { return predecessor_counts_[stage]; }
  /// Every stage after those that it waits for.
  [[nodiscard]] std::span<const std::size_t> order() const { return order_; }

 private:
  std::vector<Stage> stages_;
  std::vector<std::vector<std::size_t>> successors_;
  std::vector<std::size_t> predecessor_counts_;
  std::vector<std::size_t> order_;
};

/// A graph that both parties start together. Blocks that share a graph are simulated once.
struct Block {
  std::shared_ptr<const StageGraph> graph;
  std::size_t layer = 0;
  std::size_t repeats = 1;  ///< on a steady network, the runs after the first are all charged what the second costs
};

using Workload = std::vector<Block>;

}  // namespace secdtd::sim
