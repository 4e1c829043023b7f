#pragma once

#include <memory>

#include "costmodel/framework.hpp"
#include "costmodel/round_counts.hpp"
#include "inference/drop_schedule.hpp"

namespace secdtd {

/// What runs where: all that stays the same while lengths, drops and networks are swept.
struct System {
  Framework framework;
  ModelShape model;
  Machine machine;
  std::shared_ptr<const RoundCounts> rounds;
  /// Lets V be projected while the logits and softmax are under way. No released framework does.
  bool overlap = false;
  Workload workload;
};

inline constexpr std::size_t most_batch = 4096;
inline constexpr std::size_t most_new_tokens = 16'384;
inline constexpr std::size_t most_batch_tokens = 1U << 20;

/// Throws InputError if the model cannot do the workload, or that is past a limit at this length.
void check_workload(const System& system, std::size_t tokens = 1);

struct DropChoice {
  DropPlan plan;
  DropSettings settings;
  /// Takes at each drop the selection method that is fastest on the network.
  bool fastest_selection = false;
  /// Where the user named none, a decoder under our own protocols takes its own scoring and selection.
  bool names_scoring = false;
  bool names_selection = false;
  CausalEnds ends;
};

inline DropChoice with_own_settings(DropPlan plan) {
  const DropSettings settings = settings_of(plan.scheme);
  return {std::move(plan), settings};
}

/// Whether a drop with SecDTD's usual score takes the causal one here, as `generate` does.
bool drops_causally(const System& system, const DropChoice& drop);

/// The settings that the system drops with.
DropSettings settings_in(const System& system, const DropChoice& drop);

/// The presets of these names, with the round counts that ship.
System make_system(const std::string& framework, const std::string& model, const std::string& machine);

/// The network with the link and duplex that the machine's runs were made with.
sim::Network network_for(const Machine& machine, Rate bandwidth, Seconds rtt);

}  // namespace secdtd
