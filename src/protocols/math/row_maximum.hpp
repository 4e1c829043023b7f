#pragma once

#include "protocols/engine/engine.hpp"

namespace secdtd {

/// A tournament of comparisons and multiplexers, always exact: in pairs, or with lean arithmetic in larger groups.
/// The difference of any two values in a row must fit the ring.
Shares row_maximum(Engine& engine, Shares x, std::size_t rows);

/// The position of each row's largest value, unsigned. The first wins a tie. x needs a spare bit.
Shares argmax(Engine& engine, const Shares& x, std::size_t rows);

/// Boolean shares that mark each row's `count` largest values, likewise.
Shares mark_largest(Engine& engine, const Shares& x, std::size_t rows, std::size_t count);

}  // namespace secdtd
