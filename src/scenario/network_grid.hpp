#pragma once

#include <vector>

#include "scenario/request.hpp"

// The networks of a sweep, whether of models or of traces.
namespace secdtd {

inline constexpr std::size_t most_sweep_points = 10'000'000;
/// Of the flags that take lists of names.
inline constexpr std::size_t most_combinations = 4096;

struct NetworkGridRequest {
  std::vector<NetworkRequest> networks;  ///< at least one
  std::vector<Rate> bandwidths;          ///< replace each network's own, like `rtts`
  std::vector<Seconds> rtts;
};

/// Where `--link` lists both models, the lists of TCP's own flags multiply the rows over TCP only.
NetworkGridRequest parse_network_grid(const FlagValues& values);

/// Every combination, with the round trip varying fastest.
class NetworkGrid {
 public:
  /// The machine has the default link and duplex.
  NetworkGrid(const NetworkGridRequest& request, const Machine& machine);

  [[nodiscard]] std::size_t size() const { return networks_.size() * stride(); }
  [[nodiscard]] sim::Network at(std::size_t index) const;
  /// So many neighbours differ in their bandwidth and round trip only.
  [[nodiscard]] std::size_t stride() const;

 private:
  std::vector<sim::Network> networks_;
  std::vector<Rate> bandwidths_;
  std::vector<Seconds> rtts_;
};

/// Throws InputError if so many runs on each of the request's networks are past the limit.
void check_sweep_size(std::size_t runs, const NetworkGridRequest& request);

}  // namespace secdtd
