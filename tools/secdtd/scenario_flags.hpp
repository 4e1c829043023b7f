#pragma once

#include "command.hpp"
#include "scenario/resolve.hpp"

// The flags that several commands share, each group with the function that reads it.
namespace secdtd::cli {

Flag format_flag();
Flag seed_flag(const std::string& help);
/// Without a default, the length is the model's usual one.
Flag tokens_flag(const std::string& fallback = "");
std::size_t read_tokens(const FlagValues& values);

Flag jobs_flag();
std::size_t read_jobs(const FlagValues& values);

/// A part of some work, as `--shard I/N` names it.
struct Shard {
  std::size_t first;
  std::size_t end;
};

Flag shard_flag();
Shard read_shard(const FlagValues& values, std::size_t count);

Flags model_flags(const std::string& fallback);
ModelShape read_model(const FlagValues& values);

/// The batch, and what is generated.
Flags workload_flags();

/// The framework and the machine.
/// How our own protocols run, in a prediction and in a real run.
Flags native_flags();
Flags real_protocol_flags();

Flags system_flags();
System read_system(const FlagValues& values, ModelShape model);

/// Without a default, a real run is not shaped.
Flags network_flags(const std::string& fallback);
Flags link_flags();
sim::Network read_network(const FlagValues& values, const Machine& machine);
std::optional<sim::Network> read_shaping(const Arguments& arguments);

Flags selection_flags(const std::string& name, std::string_view usual = "omsel unless the scheme has its own");
/// The ends of a decoder's prompt that a drop spares.
Flags kept_ends_flags();
Flag compact_flag();
Flags mcn_flags();
Flags drop_flags();
/// The scheme's own settings, with what the flags replace. Sets no plan.
DropChoice read_drop_settings(const FlagValues& values, DropScheme scheme, const std::string& select_flag = "--select");
DropChoice read_drop(const FlagValues& values, std::size_t tokens, std::size_t layers);

/// All that `simulate` takes to describe a run.
Flags scenario_flags();

std::vector<std::string> names_of(const Flags& flags);

/// This project's own protocols on `--machine`, for commands that run them.
System native_system(const Arguments& arguments, ModelShape model);

/// Resolves `--select auto` for a real run, on its link or else on loopback.
DropSchedule schedule_for_real_run(const System& native, const DropChoice& drop,
                                   const std::optional<sim::Network>& shaping);
sim::Network link_of_real_run(const std::optional<sim::Network>& shaping);

/// What the flags ask for, with `--ot auto` decided for the link.
ProtocolOptions protocol_for(const System& native, std::size_t tokens, const sim::Network& link);

}  // namespace secdtd::cli
