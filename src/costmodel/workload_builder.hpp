#pragma once

#include <map>
#include <span>
#include <tuple>

#include "costmodel/conversions.hpp"
#include "costmodel/scenario.hpp"

namespace secdtd {

/// Steps of generation that are priced as one of them.
struct StepRun {
  std::size_t generated;  ///< the tokens before the step that stands for all
  std::size_t count;
};

/// Up to so many steps after the first are each priced on their own.
inline constexpr std::size_t most_exact_steps = 64;

/// The steps after the pass over the prompt. Longer generations are cut into runs, each priced at its middle.
std::vector<StepRun> later_steps(std::size_t prompt, std::size_t new_tokens);

struct RepeatedWorkload {
  sim::Workload blocks;
  std::size_t count;
};

struct RunWorkloads {
  sim::Workload setup;
  sim::Workload online;                 ///< the pass over the input
  std::vector<RepeatedWorkload> later;  ///< the further steps of a generation
};

struct PricedDrop {
  sim::Workload setup;
  sim::Workload score;
  sim::Workload select;
  sim::Workload compact;
  RoundCount counts;  ///< OMSel's rounds, if it runs, and where the stages' counts come from
};

/// Prices a model's operator graph under a framework. Equal parts share one stage graph, here and from run to run.
class WorkloadBuilder {
 public:
  explicit WorkloadBuilder(System system);

  [[nodiscard]] const System& system() const { return system_; }
  [[nodiscard]] const CostModel& cost_model() const { return *cost_model_; }
  /// The latest passes over an input are kept, since pricing a run and assessing it both need theirs.
  [[nodiscard]] std::shared_ptr<const OperatorGraph> graph_of(std::size_t tokens, const DropSchedule& schedule,
                                                              std::size_t generated = 0) const;

  std::shared_ptr<const RunWorkloads> build(std::size_t tokens, const DropSchedule& schedule);
  /// One operator, from the domain in which the framework rests and back to it.
  RunWorkloads build(Operator op, const DropSettings& settings);
  /// The given stages after the framework's set-up.
  RunWorkloads build(Stages stages);

  /// Valid until the next `build`.
  const PricedDrop& drop(std::size_t tokens, const ScheduledDrop& drop);

 private:
  using Graph = std::shared_ptr<const sim::StageGraph>;

  /// The drop of a section, and the generated tokens that have joined its input.
  struct DropUse {
    const DropSettings* settings = nullptr;
    std::size_t appended = 0;

    [[nodiscard]] std::string key() const;
  };

  struct PricedSection {
    sim::Workload setup;
    sim::Workload online;
    double bytes = 0;
  };

  [[nodiscard]] RunWorkloads price_run(std::size_t tokens, const DropSchedule& schedule);
  PricedSection price_step(std::size_t tokens, const DropSchedule& schedule, std::size_t generated);
  [[nodiscard]] sim::Workload preparation_of(const OperatorGraph& step, std::size_t steps) const;
  const PricedSection& section(const GraphSection& section, const HandOver& hand_over, DropUse drop);
  PricedSection price_section(const GraphSection& section, const HandOver& hand_over, DropUse drop);
  void add_drop_step(PricedSection& priced, const Jobs& jobs, DropUse use);
  const Graph& part(const Jobs& jobs);
  const Graph& setup();
  [[nodiscard]] sim::Workload with_offline_stage(sim::Workload online) const;
  const PricedDrop& drop_at(const Operator& step, DropUse use);
  [[nodiscard]] PricedDrop price_drop(Operator step, DropUse use) const;

  System system_;
  std::unique_ptr<CostModel> cost_model_;
  Graph setup_;
  std::map<Jobs, Graph> parts_;
  std::map<std::tuple<std::vector<GraphPart>, HandOver, std::string>, PricedSection, std::less<>> sections_;
  std::map<std::pair<Operator, std::string>, PricedDrop> drops_;
  std::map<std::string, std::shared_ptr<const RunWorkloads>> runs_;
  mutable std::map<std::string, std::shared_ptr<const OperatorGraph>> first_passes_;
};

}  // namespace secdtd
