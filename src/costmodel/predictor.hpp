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
  std::vector<sim::StageCost> setup_stages;

  std::optional<OtKind> ot;  ///< of our own protocols
  std::size_t new_tokens = 0;
  /// The pass over the input, which gives a generation's first token. It has the first `prefill_stages` of the run's
  /// stages. The others are those of a later step, each summed over all such steps.
  sim::Cost prefill;
  std::size_t prefill_stages = 0;
  sim::Cost decoding;  ///< all later steps

  [[nodiscard]] Seconds seconds() const { return run.total.time.total(); }
  [[nodiscard]] Seconds baseline_seconds() const { return baseline.total.time.total(); }
  [[nodiscard]] double speedup() const { return seconds().count() > 0 ? baseline_seconds() / seconds() : 1; }

  [[nodiscard]] Seconds first_token_seconds() const { return prefill.time.total(); }
  /// The mean over the tokens after the first, or the first's time if it is the only one.
  [[nodiscard]] Seconds seconds_per_token() const {
    return new_tokens > 1 ? decoding.time.total() / static_cast<double>(new_tokens - 1) : first_token_seconds();
  }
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
  /// Throws InputError if the model cannot do the system's workload.
  explicit Predictor(System system);

  [[nodiscard]] const System& system() const { return builder_.system(); }
  [[nodiscard]] const CostModel& cost_model() const { return builder_.cost_model(); }

  Prediction predict(const DropChoice& drop, const sim::Network& network);
  /// For a schedule whose drops may differ in their settings.
  Prediction predict(std::size_t tokens, const DropSchedule& schedule, const sim::Network& network);
  /// One operator or some stages alone, on the connections that set-up has just opened.
  Prediction predict(const Operator& op, const DropSettings& settings, const sim::Network& network);
  Prediction predict(const std::function<Stages(const CostModel&)>& price, const sim::Network& network);

  DropSchedule schedule_for(const DropChoice& drop, const sim::Network& network);

  /// For our own protocols: the kind that the system asks for, or else the one that is faster without a drop.
  std::optional<OtKind> ot_for(std::size_t tokens, const sim::Network& network);

  /// The basis, the memory and every note that does not depend on the network. It is quick to ask for the same again.
  [[nodiscard]] const Assessment& assess(const DropPlan& plan, const DropSchedule& schedule) const;
  /// With the scheme's own settings.
  [[nodiscard]] Assessment assess(const DropPlan& plan) const;
  Provenance explain(const DropPlan& plan, const DropSchedule& schedule);

  /// A note, with figures, if a length near `tokens` costs much more or less than a smooth curve would give.
  std::optional<std::string> jaggedness(std::size_t tokens, const sim::Network& network) const;
  /// For results at many lengths: a note without figures, if the framework's cost is jagged at all.
  [[nodiscard]] std::optional<std::string> jaggedness() const;

 private:
  /// The kinds of OT to choose from; one empty entry for other frameworks.
  [[nodiscard]] std::vector<std::optional<OtKind>> ot_kinds() const;
  WorkloadBuilder& builder_for(std::optional<OtKind> ot, bool has_offline_stage = true);
  Prediction fastest_alone(const std::function<RunWorkloads(WorkloadBuilder&)>& build, const sim::Network& network);

  WorkloadBuilder builder_;
  std::map<std::pair<OtKind, bool>, WorkloadBuilder> other_builders_;
  mutable std::string assessed_;
  mutable Assessment assessment_;
};

/// A recorded run on another network.
Prediction predict_replay(const Trace& trace, const sim::Network& network, std::size_t cores);
/// The same for many networks, with the messages paired only once.
Prediction predict_replay(const Replay& recorded, const sim::Network& network, std::size_t cores);

}  // namespace secdtd
