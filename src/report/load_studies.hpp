#pragma once

#include "costmodel/predictor.hpp"
#include "report/value.hpp"

// Questions that take many runs of one prediction.
namespace secdtd {

/// Throughput and latency percentiles of `clients` queries on one server and link. They arrive at once, or at random
/// with a mean gap of `interval`.
Record study_clients(const Prediction& prediction, const sim::Network& network, std::size_t cores, std::size_t clients,
                     Seconds interval);

/// The spread of the time over `runs` seeds of the network's jitter.
Record study_jitter(const Prediction& prediction, sim::Network network, std::size_t cores, std::size_t runs);

}  // namespace secdtd
