#pragma once

#include "model/scoring.hpp"
#include "protocols/drop/token_drop.hpp"

namespace secdtd {

/// The floating-point counterpart of the scoring that `settings` runs on shares.
TokenScorer float_scorer(const DropSettings& settings);

}  // namespace secdtd
