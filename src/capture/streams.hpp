#pragma once

#include "capture/lanes.hpp"

namespace secdtd::capture {

/// Finds the slices that can be replayed as one message: both parties handle them in a row, with work that grows
/// evenly with the bytes. For each slice that begins a message, gives the one that ends it.
std::vector<std::uint32_t> join_slices(const Recording& recording, const Layout& layout);

}  // namespace secdtd::capture
