#pragma once

#include <algorithm>
#include <optional>
#include <string>
#include <vector>

#include "model/drop_plan.hpp"
#include "model/graph/graph.hpp"
#include "protocols/drop/token_drop.hpp"

namespace secdtd {

struct ScheduledDrop {
  std::size_t kept;  ///< unused with a threshold
  DropSettings settings;
};

/// For each layer, what it drops and how.
using DropSchedule = std::vector<std::optional<ScheduledDrop>>;

/// The scoring and selection that a scheme stands for. Either can be replaced, as can the compaction.
DropSettings settings_of(DropScheme scheme);

DropSchedule make_schedule(const DropPlan& plan, const DropSettings& settings);

inline std::string_view scoring_name(const DropSettings& settings) {
  return settings.causal ? "causal" : name_of(settings.scoring);
}

/// Everything in it that shapes the protocol.
std::string to_text(const ScheduledDrop& drop);
/// Tells apart any two runs that differ in their length or their drops.
std::string key_of(std::size_t tokens, const DropSchedule& schedule);

/// What the operator graph needs to know of a drop.
std::optional<DropPoint> drop_point_of(const std::optional<ScheduledDrop>& drop);

/// Whether every layer's length is known beforehand. After a threshold it is not.
inline bool has_fixed_lengths(const DropSchedule& schedule) {
  return std::ranges::none_of(schedule, [](const auto& drop) { return drop && drop->settings.threshold; });
}

}  // namespace secdtd
