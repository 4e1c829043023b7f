#pragma once

#include <string_view>

#include "sim/stage_graph.hpp"

namespace secdtd {

/// A plain pattern of traffic, which the simulator and `tools/probe/tcp_player` both run. `text` is a name with
/// settings, such as "two-way size=4MB repeats=5 gap=1s connections=2". Throws InputError.
///
/// | ping-pong   | the client sends `size`, and the server then sends as much back          |
/// | bulk        | the client sends `size`, and the server answers with one byte            |
/// | two-way     | both send `size` at once                                                 |
/// | late-reader | as bulk, but the server spends the `gap` before it starts to read        |
/// | mixed       | each repeat is one of the first three, of 100 B to `size`, drawn by `seed` |
///
/// The client pauses for `gap` before each repeat, so bulk with a gap is a burst after idle.
sim::Workload tcp_pattern(std::string_view text);

}  // namespace secdtd
