#include "scenario/network_grid.hpp"

#include <algorithm>

#include "base/parse.hpp"
#include "scenario/resolve.hpp"

namespace secdtd {
namespace {

template <typename Items>
std::size_t extent_of(const Items& items) {
  return std::max<std::size_t>(items.size(), 1);
}

std::vector<NetworkRequest> parse_networks(const FlagValues& values) {
  const std::vector<FlagValues> links =
      combinations_of(values, {{"--network"}, {"--link"}, {"--duplex"}, {"--jitter"}}, most_combinations);
  const auto without_tcp = [](const FlagValues& each) {
    return parse_network(each.without("--congestion").without("--loss").without("--queue"));
  };
  const auto is_ideal = [&](const FlagValues& each) { return without_tcp(each).link == sim::LinkModel::ideal; };
  const bool has_tcp = !std::all_of(links.begin(), links.end(), is_ideal);
  std::vector<NetworkRequest> networks;
  for (const FlagValues& link : links) {
    if (has_tcp && is_ideal(link)) {
      networks.push_back(without_tcp(link));
      continue;
    }
    for (const FlagValues& each :
         combinations_of(link, {{"--congestion"}, {"--loss"}, {"--queue"}}, most_combinations / links.size()))
      networks.push_back(parse_network(each));
  }
  return networks;
}

}  // namespace

NetworkGridRequest parse_network_grid(const FlagValues& values) {
  NetworkGridRequest request;
  if (values.has("--bandwidth")) {
    const auto parse = [&](std::string_view text) {
      return parse_rate(text, values.field("--bandwidth")).bits_per_second;
    };
    for (const double value : parse_values(values, "--bandwidth", parse)) request.bandwidths.push_back({value});
  }
  if (values.has("--rtt")) {
    const auto parse = [&](std::string_view text) { return parse_duration(text, values.field("--rtt")).count(); };
    for (const double value : parse_values(values, "--rtt", parse)) request.rtts.emplace_back(value);
  }
  request.networks = parse_networks(values.without("--bandwidth").without("--rtt"));
  return request;
}

NetworkGrid::NetworkGrid(const NetworkGridRequest& request, const Machine& machine)
    : bandwidths_(request.bandwidths), rtts_(request.rtts) {
  require(!request.networks.empty(), "a sweep has a network");
  for (const NetworkRequest& network : request.networks) networks_.push_back(resolve_network(network, machine));
}

std::size_t NetworkGrid::stride() const { return extent_of(bandwidths_) * extent_of(rtts_); }

sim::Network NetworkGrid::at(std::size_t index) const {
  sim::Network network = networks_.at(index / stride());
  if (!bandwidths_.empty()) network.bandwidth = bandwidths_[index % stride() / extent_of(rtts_)];
  if (!rtts_.empty()) network.rtt = rtts_[index % rtts_.size()];
  if (!bandwidths_.empty() || !rtts_.empty()) network.name = "custom";
  return network;
}

void check_sweep_size(std::size_t runs, const NetworkGridRequest& request) {
  auto points = static_cast<double>(runs);
  for (const std::size_t extent : {request.networks.size(), extent_of(request.bandwidths), extent_of(request.rtts)})
    points *= static_cast<double>(extent);
  if (points > most_sweep_points)
    throw InputError("the sweep has {:.0f} points, above the limit of {}", points, most_sweep_points);
}

}  // namespace secdtd
