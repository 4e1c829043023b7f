#pragma once

#include <map>
#include <span>
#include <tuple>

#include "costmodel/scenario.hpp"

namespace secdtd {

struct RunWorkloads {
  sim::Workload setup;
  sim::Workload online;
};

struct PricedDrop {
  sim::Workload setup;
  sim::Workload score;
  sim::Workload select;
  sim::Workload compact;
  RoundCount counts;  ///< OMSel's rounds, if it runs, and where the stages' counts come from
};

/// Puts a cost model's parts together into whole runs. Equal parts share one graph, here and from run to run.
class WorkloadBuilder {
 public:
  explicit WorkloadBuilder(System system);

  [[nodiscard]] const System& system() const { return system_; }
  [[nodiscard]] const CostModel& cost_model() const { return *cost_model_; }

  RunWorkloads build(std::size_t tokens, const DropSchedule& schedule);
  /// Valid until the next `build`.
  const PricedDrop& drop(std::size_t tokens, const ScheduledDrop& drop);

 private:
  using Graph = std::shared_ptr<const sim::StageGraph>;
  enum class Piece : std::uint8_t { setup, preprocess, input, part, overlapped_parts, head };
  using Key = std::tuple<Piece, std::size_t, std::size_t, std::size_t>;

  template <typename Make>
  const Graph& graph(const Key& key, const Make& make);
  const Graph& part(LayerPart part, std::size_t tokens);
  void add_attention(sim::Workload& online, std::size_t layer, std::size_t tokens, LayerPart values,
                     std::span<const LayerPart> beside);
  void add_layer(RunWorkloads& run, std::size_t layer, std::size_t tokens,
                 const std::optional<ScheduledDrop>& scheduled);
  [[nodiscard]] PricedDrop price_drop(std::size_t tokens, const ScheduledDrop& drop) const;

  System system_;
  std::unique_ptr<CostModel> cost_model_;
  std::map<Key, Graph> graphs_;
  std::map<std::pair<std::size_t, std::string>, PricedDrop> drops_;
};

}  // namespace secdtd
