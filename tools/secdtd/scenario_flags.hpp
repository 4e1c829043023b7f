#pragma once

#include "command.hpp"
#include "costmodel/predictor.hpp"

// The flags that several commands share, each group with the function that reads it.
namespace secdtd::cli {

Flag format_flag();
Flag seed_flag(const std::string& help);
Flag tokens_flag(const std::string& fallback);
std::size_t read_tokens(const Arguments& arguments);

Flags model_flags(const std::string& fallback);
ModelShape read_model(const Arguments& arguments);

/// The framework and the machine.
Flags system_flags();
System read_system(const Arguments& arguments, ModelShape model);

/// Without a default, a real run is not shaped.
Flags network_flags(const std::string& fallback);
Flags link_flags();
sim::Network read_network(const Arguments& arguments, const Machine& machine);
std::optional<sim::Network> read_shaping(const Arguments& arguments);

Flags selection_flags(const std::string& name);
Flag compact_flag();
Flags mcn_flags();
Flags drop_flags();
DropScheme read_scheme(const Arguments& arguments);
/// The scheme's own settings, with what the flags replace. Sets no plan.
DropChoice read_drop_settings(const Arguments& arguments, DropScheme scheme,
                              const std::string& select_flag = "--select");
DropChoice read_drop(const Arguments& arguments, std::size_t tokens, std::size_t layers);

/// All that `simulate` takes to describe a run.
Flags scenario_flags();

/// This project's own protocols on `--machine`, for commands that run them.
System native_system(const Arguments& arguments, ModelShape model);

/// Resolves `--select auto` for a real run, on its link or else on loopback.
DropSchedule schedule_for_real_run(const System& native, const DropChoice& drop,
                                   const std::optional<sim::Network>& shaping);
sim::Network link_of_real_run(const std::optional<sim::Network>& shaping);

}  // namespace secdtd::cli
