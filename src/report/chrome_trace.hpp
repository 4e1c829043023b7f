#pragma once

#include <functional>

#include "costmodel/predictor.hpp"

namespace secdtd {

/// The simulated run in Chrome's trace event format, which Perfetto opens: a track for each lane of each party, one for
/// each direction of the link, and one for the critical path's stages. `write` gets the text piece by piece.
void write_chrome_trace(const Prediction& prediction, const sim::Network& network, std::size_t cores,
                        const std::function<void(std::string_view)>& write);

}  // namespace secdtd
