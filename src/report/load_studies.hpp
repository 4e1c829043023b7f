#pragma once

#include "report/value.hpp"
#include "scenario/forecast.hpp"

// Questions that take many runs of one prediction.
namespace secdtd {

struct LoadStudy {
  Record fields;
  std::string summary;  ///< the mean with its error bar, in a sentence
  std::string warning;  ///< if the load is not stable
};

/// Throughput and latency percentiles of `clients` queries on one server and link. They arrive at once, or at random
/// with a mean gap of `interval`.
LoadStudy study_clients(const Forecast& forecast, const sim::Network& network, std::size_t cores, std::size_t clients,
                        Seconds interval);

/// The spread of the time over `runs` seeds of the network's jitter.
Record study_jitter(const Forecast& forecast, sim::Network network, std::size_t cores, std::size_t runs);

}  // namespace secdtd
