#pragma once

#include "inference/drop_schedule.hpp"
#include "model/shape.hpp"
#include "protocols/two_party/run_both.hpp"

namespace secdtd {

/// Runs one SecDTD drop alone under the real protocols, on seeded logits with a deviation near 2 and no padding.
Measurement record_drop(const ModelShape& model, std::size_t tokens, const ScheduledDrop& drop,
                        const RunOptions& options);

}  // namespace secdtd
