#pragma once

#include <functional>

#include "costmodel/machine.hpp"
#include "validation/check.hpp"

namespace secdtd {

struct NativeCalibration {
  UnitTable units;
  CheckGroup residuals;
};

/// Runs one layer with a drop at a few shapes under the real protocols, `repeats` times each, and fits the unit times
/// to the CPU time of every message. `quick` leaves out all but the smallest shapes.
NativeCalibration calibrate_native(std::size_t repeats, bool quick,
                                   const std::function<void(std::size_t done, std::size_t total)>& progress);

}  // namespace secdtd
