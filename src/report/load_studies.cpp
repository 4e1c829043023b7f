#include "report/load_studies.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "sim/clients.hpp"

namespace secdtd {
namespace {

/// Percentiles by nearest rank.
Record spread_of(std::vector<Seconds> times) {
  std::sort(times.begin(), times.end());
  const auto percentile = [&](std::size_t percent) { return times[ceil_div(percent * times.size(), 100) - 1]; };
  const Seconds mean = std::accumulate(times.begin(), times.end(), Seconds{}) / static_cast<double>(times.size());
  return {{"mean_seconds", mean},          {"min_seconds", times.front()},  {"p50_seconds", percentile(50)},
          {"p90_seconds", percentile(90)}, {"p99_seconds", percentile(99)}, {"max_seconds", times.back()}};
}

}  // namespace

Record study_clients(const Prediction& prediction, const sim::Network& network, std::size_t cores, std::size_t clients,
                     Seconds interval) {
  std::mt19937_64 random(network.seed);
  std::vector<Seconds> arrivals(clients);
  for (std::size_t i = 1; i < clients; ++i)
    arrivals[i] = arrivals[i - 1] - interval * std::log1p(-static_cast<double>(random() >> 11) * 0x1p-53);
  const std::vector<Seconds> latencies = sim::serve_clients(prediction.workloads.back(), arrivals, network, cores);
  Seconds end{};
  for (std::size_t i = 0; i < clients; ++i) end = std::max(end, arrivals[i] + latencies[i]);
  return Record{{"clients", clients},
                {"all_done_seconds", end},
                {"queries_per_hour", 3600 * static_cast<double>(clients) / end.count()}} +
         spread_of(latencies);
}

Record study_jitter(const Prediction& prediction, sim::Network network, std::size_t cores, std::size_t runs) {
  std::vector<Seconds> times;
  for (std::size_t run = 0; run < runs; ++run, ++network.seed) {
    times.push_back(
        sim::Simulator(network, cores).run(prediction.workloads.back(), prediction.after_setup).total.time.total());
  }
  return Record{{"runs", runs}, {"jitter_seconds", network.jitter}} + spread_of(times);
}

}  // namespace secdtd
