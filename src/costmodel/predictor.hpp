#pragma once

#include "costmodel/workload_builder.hpp"
#include "sim/simulator.hpp"

namespace secdtd {

struct Prediction {
  sim::Cost setup;
  sim::WorkloadCost run;
  sim::WorkloadCost baseline;  ///< the same without any drop
  DropSchedule schedule;
  std::vector<sim::Workload> workloads;  ///< own the stages that the costs point to; the run's is the last
  sim::Carry after_setup;

  [[nodiscard]] Seconds seconds() const { return run.total.time.total(); }
  [[nodiscard]] Seconds baseline_seconds() const { return baseline.total.time.total(); }
  [[nodiscard]] double speedup() const { return seconds().count() > 0 ? baseline_seconds() / seconds() : 1; }
};

struct DropProvenance {
  std::size_t layer;
  LayerTokens tokens;
  std::string recipe;  ///< scoring, selection and compaction
  RoundCount counts;
};

/// What a reader needs to judge a prediction.
struct Provenance {
  Assessment assessment;
  std::vector<DropProvenance> drops;
};

/// Predicts runs of one system. Not for sharing between threads.
class Predictor {
 public:
  explicit Predictor(System system) : builder_(std::move(system)) {}

  [[nodiscard]] const System& system() const { return builder_.system(); }

  Prediction predict(const DropChoice& drop, const sim::Network& network);
  /// For a schedule whose drops may differ in their settings.
  Prediction predict(std::size_t tokens, const DropSchedule& schedule, const sim::Network& network);

  DropSchedule schedule_for(const DropChoice& drop, const sim::Network& network);
  [[nodiscard]] Assessment assess(const DropPlan& plan) const;
  Provenance explain(const DropPlan& plan, const DropSchedule& schedule);

 private:
  WorkloadBuilder builder_;
};

/// A recorded run on another network.
Prediction predict_replay(const Trace& trace, const sim::Network& network, std::size_t cores);

}  // namespace secdtd
