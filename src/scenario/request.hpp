#pragma once

#include <array>
#include <optional>
#include <string>
#include <vector>

#include "costmodel/scenario.hpp"
#include "scenario/flag_values.hpp"

// What a user can ask for, with types but with no file read yet. A field is the flag of the same name, and 0 or nothing
// leaves a setting to the preset or profile that has it. Each `parse_` function throws InputError for a bad value.
namespace secdtd {

/// Those of `activation_names` that a feed-forward block can have.
inline constexpr std::array<std::string_view, 5> ffn_activation_names{"gelu", "gelu_tanh", "relu", "relu2", "silu"};

inline constexpr std::array<std::string_view, 2> kv_cache_names{"on", "off"};

inline constexpr std::array<std::string_view, 3> ot_choices{ot_kind_names[0], ot_kind_names[1], "auto"};

/// The selection methods, and "auto".
std::vector<std::string_view> select_choices();

struct ModelRequest {
  std::string source = "bert-base";  ///< a preset, a config.json or its folder
  ShapeChanges changes;
};

struct SystemRequest {
  std::string framework = "bolt";
  std::string machine{default_machine};
  std::size_t threads = 0;
  std::size_t cores = 0;
  bool overlap = false;
  std::vector<std::string> drop_traces;
  std::uint64_t seed = 1;
  bool itemise = false;  ///< keeps each primitive's formula, for an explanation
  NativeChoices native;
};

struct NetworkRequest {
  std::string source = "wan";  ///< a preset or a file
  std::optional<Rate> bandwidth;
  std::optional<Seconds> rtt;
  std::optional<Seconds> jitter;
  std::optional<sim::LinkModel> link;
  std::optional<sim::Duplex> duplex;
  std::uint64_t seed = 1;
  // Each of these three makes the link TCP, unless `link` is set.
  std::optional<sim::Congestion> congestion;
  std::optional<double> loss;
  std::optional<Bytes> queue;
};

struct DropRequest {
  DropScheme scheme = DropScheme::none;
  std::string layers;  ///< empty for the scheme's published plan
  std::optional<Scoring> score;
  std::optional<SelectMethod> select;
  bool fastest_selection = false;
  std::size_t rounds = 0;
  std::optional<CompactMethod> compact;
  std::optional<double> mcn_exponent;
  std::optional<double> mcn_epsilon;
  CausalEnds ends;
};

struct ScenarioRequest {
  ModelRequest model;
  SystemRequest system;
  NetworkRequest network;
  DropRequest drop;
  std::size_t tokens = 0;  ///< 0 for the model's usual length
  Workload workload;
};

ModelRequest parse_model(const FlagValues& values);
SystemRequest parse_system(const FlagValues& values);
NetworkRequest parse_network(const FlagValues& values);
DropRequest parse_drop(const FlagValues& values, const std::string& select_flag = "--select");
Workload parse_workload(const FlagValues& values);
ScenarioRequest parse_scenario(const FlagValues& values);

}  // namespace secdtd
