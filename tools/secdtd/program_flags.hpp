#pragma once

#include "command.hpp"
#include "harness/marks.hpp"

// The flags of the commands that run a user's own two programs.
namespace secdtd::cli {

Flags program_flags();
PerParty<std::string> read_commands(const FlagValues& values);
Seconds read_timeout(const FlagValues& values);
std::optional<harness::Marks> read_marks(const FlagValues& values);

}  // namespace secdtd::cli
