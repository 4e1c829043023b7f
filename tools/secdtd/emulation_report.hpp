#pragma once

#include "command.hpp"
#include "emulation/emulator.hpp"

namespace secdtd::cli {

struct EmulationResult {
  sim::Network network;
  std::vector<emulation::Run> runs;
  std::vector<std::string> notes;
};

/// The figures are those of the run with the median time.
void print_emulation(const Console& console, Format format, const EmulationResult& result);

}  // namespace secdtd::cli
