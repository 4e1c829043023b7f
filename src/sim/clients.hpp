#pragma once

#include <span>

#include "sim/event_loop.hpp"

namespace secdtd::sim {

/// The most workers, summed over all stages of all queries, that one simulation holds.
inline constexpr std::size_t most_client_workers = 4'000'000;

/// Runs the workload once for each of `arrivals`, as queries of as many clients. They share the server's cores and the
/// link. Returns how long each took from its arrival. Throws InputError past the limit.
std::vector<Seconds> serve_clients(const Workload& workload, std::span<const Seconds> arrivals, const Network& network,
                                   std::size_t cores);

}  // namespace secdtd::sim
