#pragma once

#include "costmodel/machine.hpp"

namespace secdtd {

/// Fits the `sci` and `seal` unit times to the CPU times in traces/. No wall time enters.
Machine fit_reference_machine(Machine machine);

}  // namespace secdtd
