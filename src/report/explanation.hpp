#pragma once

#include "report/table.hpp"
#include "scenario/forecast.hpp"

namespace secdtd {

/// The primitives of every stage of that name in that layer, with the formula behind each one's cost. The forecast
/// must come from a machine with `itemise` set. Without a layer, it is the first that has the stage; for "setup" it is
/// all. A generation shows its prefill and its first decoding step. Each stage is replayed alone, so the times can
/// differ a little from those within the run. Throws InputError if there is none.
Table explain_stage(const Forecast& forecast, std::string_view name, std::optional<std::size_t> layer,
                    const sim::Network& network, std::size_t cores);

}  // namespace secdtd
