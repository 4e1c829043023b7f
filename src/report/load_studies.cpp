#include "report/load_studies.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "report/bounds.hpp"
#include "sim/clients.hpp"

namespace secdtd {
namespace {

constexpr std::array<const char*, 6> spread_keys{"mean_seconds", "min_seconds", "p50_seconds",
                                                 "p90_seconds",  "p99_seconds", "max_seconds"};
using Spread = std::array<Seconds, spread_keys.size()>;

/// Percentiles by nearest rank.
Spread spread_of(std::vector<Seconds> times) {
  std::sort(times.begin(), times.end());
  const auto percentile = [&](std::size_t percent) { return times[ceil_div(percent * times.size(), 100) - 1]; };
  const Seconds mean = std::accumulate(times.begin(), times.end(), Seconds{}) / static_cast<double>(times.size());
  return {mean, times.front(), percentile(50), percentile(90), percentile(99), times.back()};
}

/// What the link carries in the long run, after changes of its bandwidth and the headers of packets.
Rate lasting_rate(const sim::Network& network) {
  double share = network.changes.empty() ? 1 : network.changes.back().share;
  if (network.period.count() > 0) {
    Seconds carried = network.changes.front().from;
    for (std::size_t i = 0; i < network.changes.size(); ++i) {
      const Seconds until = i + 1 < network.changes.size() ? network.changes[i + 1].from : network.period;
      carried += (until - network.changes[i].from) * network.changes[i].share;
    }
    share = carried / network.period;
  }
  constexpr double ip_and_tcp_headers = 52;
  constexpr double ethernet_header = 14;
  const double packet = network.tcp.mtu.real();
  if (network.link == sim::LinkModel::tcp) share *= (packet - ip_and_tcp_headers) / (packet + ethernet_header);
  return {network.bandwidth.bits_per_second * share};
}

/// The busiest of what the queries share, and for how long one query holds all of it.
struct Demand {
  Seconds time;
  bool is_compute;
};

Demand demand_of(const sim::Cost& query, const sim::Network& network, std::size_t cores) {
  const Traffic& traffic = query.traffic;
  const Bytes in_one_queue = network.duplex == sim::Duplex::shared
                                 ? traffic.total()
                                 : Bytes{std::max(traffic.to_server.count, traffic.to_client.count)};
  const Seconds on_link = in_one_queue / lasting_rate(network);
  const Seconds on_cores = query.cpu.server / static_cast<double>(cores);
  return {std::max(on_link, on_cores), on_cores > on_link};
}

/// The bar of a time that is longer than one query's, because it includes a queue for the busiest resource.
BoundedTime with_queue(const Forecast& forecast, const Demand& demand, Seconds latency) {
  sim::Cost cost = forecast.run.total;
  (demand.is_compute ? cost.time.compute : cost.time.transfer) += std::max(latency - forecast.seconds(), Seconds{});
  const BoundedTime bar = forecast.bar.around(cost);
  return bar.seconds.count() > 0 && latency.count() > 0 ? bar / (bar.seconds / latency) : bar;
}

struct Served {
  Spread latency;
  Seconds all_done;

  [[nodiscard]] Served slowed(double factor) const {
    Served scaled{latency, all_done * factor};
    for (Seconds& time : scaled.latency) time *= factor;
    return scaled;
  }
};

Served serve(const Forecast& forecast, const sim::Network& network, std::size_t cores, std::size_t clients,
             Seconds interval) {
  std::mt19937_64 random(network.seed);
  std::vector<Seconds> arrivals(clients);
  for (std::size_t i = 1; i < clients; ++i)
    arrivals[i] = arrivals[i - 1] - interval * std::log1p(-static_cast<double>(random() >> 11) * 0x1p-53);
  const std::vector<Seconds> latencies = sim::serve_clients(forecast.workloads.back(), arrivals, network, cores);
  Seconds end{};
  for (std::size_t i = 0; i < clients; ++i) end = std::max(end, arrivals[i] + latencies[i]);
  return {spread_of(latencies), end};
}

std::string warning_on(const Demand& demand, const BoundedTime& held, Seconds interval) {
  if (interval.count() == 0 || held.high < interval) return "";
  return fmt::format(
      "Warning: this load {} unstable. A query holds {} for {}, and one arrives every {}, so the queue {} without end "
      "and the latencies depend on --clients. A longer --interval is stable.",
      held.seconds < interval ? "may be" : "is", demand.is_compute ? "the server's cores" : "the link", describe(held),
      to_text(interval), held.seconds < interval ? "may grow" : "grows");
}

}  // namespace

LoadStudy study_clients(const Forecast& forecast, const sim::Network& network, std::size_t cores, std::size_t clients,
                        Seconds interval) {
  const Served served = serve(forecast, network, cores, clients, interval);
  const Demand demand = demand_of(forecast.run.total, network, cores);
  const BoundedTime mean = with_queue(forecast, demand, served.latency.front());
  // A slower system is the same one with closer arrivals, on a slower clock. So the bars grow as the queue does.
  const auto if_it_took = [&](Seconds time) {
    const double factor = mean.seconds.count() > 0 ? time / mean.seconds : 1;
    return (interval.count() > 0 ? serve(forecast, network, cores, clients, interval / factor) : served).slowed(factor);
  };
  const Served fast = if_it_took(mean.low);
  const Served slow = if_it_took(mean.high);
  const auto bounded = [](Seconds time, Seconds low, Seconds high) {
    return BoundedTime{time, std::min(low, time), std::max(high, time)};
  };

  const BoundedTime all_done = bounded(served.all_done, fast.all_done, slow.all_done);
  const double per_hour = 3600 * static_cast<double>(clients) / std::max(served.all_done.count(), 1e-12);
  LoadStudy study{
      {{"clients", clients},
       {"all_done_seconds", rounded(all_done)},
       {"queries_per_hour",
        Decimal{per_hour, std::max(all_done.digits() - 1 - static_cast<int>(std::floor(std::log10(per_hour))), 0),
                ""}}}};
  Record bounds = bounds_of("all_done_seconds", all_done);
  for (std::size_t i = 0; i < spread_keys.size(); ++i) {
    const BoundedTime time = bounded(served.latency.at(i), fast.latency.at(i), slow.latency.at(i));
    study.fields.push_back({spread_keys.at(i), rounded(time)});
    bounds = bounds + bounds_of(spread_keys.at(i), time);
    if (i == 0) study.summary = fmt::format("The mean latency is {}.", describe(time));
  }
  const BoundedTime held =
      forecast.bar.around_parts(demand.is_compute ? sim::TimeSplit{demand.time} : sim::TimeSplit{{}, demand.time});
  const bool arrive_at_once = interval.count() == 0;
  study.fields = study.fields +
                 Record{{"offered_load", arrive_at_once ? Value() : Value(Decimal{demand.time / interval, 2, ""})},
                        {"stable", arrive_at_once ? Value() : Value(demand.time < interval)},
                        {"least_interval_seconds", rounded(held)}} +
                 bounds + bounds_of("least_interval_seconds", held);
  study.warning = warning_on(demand, held, interval);
  return study;
}

// The model's error is the same under every seed, so these keep the digits in which the seeds differ.
Record study_jitter(const Forecast& forecast, sim::Network network, std::size_t cores, std::size_t runs) {
  std::vector<Seconds> times;
  for (std::size_t run = 0; run < runs; ++run, ++network.seed) {
    times.push_back(
        sim::Simulator(network, cores).run(forecast.workloads.back(), forecast.after_setup).total.time.total());
  }
  const Spread spread = spread_of(times);
  const BoundedTime one = forecast.time();
  Record fields{{"runs", runs}, {"jitter_seconds", network.jitter}};
  Record bounds;
  for (std::size_t i = 0; i < spread.size(); ++i) {
    fields.push_back({spread_keys.at(i), spread.at(i)});
    bounds = bounds + bounds_of(spread_keys.at(i), spread.at(i).count() > 0 ? one / (one.seconds / spread.at(i)) : one);
  }
  return fields + bounds;
}

}  // namespace secdtd
