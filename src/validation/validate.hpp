#pragma once

#include "costmodel/machine.hpp"
#include "validation/check.hpp"

namespace secdtd {

/// BOLT and Iron against the measurements on epyc-zen5, which `machine` should be.
CheckGroups check_measured_sci_runs(const Machine& machine);

/// Every reference measurement that ships in traces/. `machine` stands in for epyc-zen5.
CheckGroups validate(const Machine& machine);

}  // namespace secdtd
