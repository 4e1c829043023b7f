#pragma once

#include <functional>
#include <optional>

#include "protocols/two_party/two_party_engine.hpp"

namespace secdtd {

struct MeasuredCall {
  Call call;
  Traffic traffic;
  PerParty<Seconds> cpu;
};

struct MeasuredStage {
  StageLabel label;
  std::vector<MeasuredCall> calls;
  PerParty<sim::Script> steps;  ///< the keys and the offline stage are no calls, but have steps
  Traffic traffic;
};

/// What a real run did. Set-up is counted apart from the rest.
struct Measurement {
  std::vector<MeasuredStage> stages;
  Traffic setup;
  Traffic online;
  Seconds setup_time{};
  Seconds online_time{};
  /// The part of the two above that comes before the input.
  Traffic offline;
  Seconds offline_time{};
};

struct RunOptions {
  PerParty<Block> seeds;
  bool with_matrix_products = false;
  std::optional<sim::Network> shaping;
  /// Hears of each stage as the client begins it, in the client's thread.
  std::function<void(const StageLabel&)> on_stage;
  ProtocolOptions protocol;
};

/// Runs `protocol` once for each party, in two threads that share nothing but a channel. If either throws, so does
/// this.
Measurement run_both(const RunOptions& options, const std::function<void(TwoPartyEngine&)>& protocol);

/// What the plans give for each stage of a measured run, from its calls alone.
std::vector<PerParty<sim::Script>> plan_run(const Measurement& measurement, const NativeUnitTimes& times,
                                            const ProtocolOptions& options, bool with_matrix_products);

}  // namespace secdtd
