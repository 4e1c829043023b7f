#pragma once

#include "protocols/engine/engine.hpp"

namespace secdtd {

/// A tree of comparisons and multiplexers. The difference of any two values in a row must fit the ring.
Shares row_maximum(Engine& engine, Shares x, std::size_t rows);

}  // namespace secdtd
