#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "base/units.hpp"

namespace secdtd::sim {

enum class LinkModel : std::uint8_t { ideal, tcp };
inline constexpr std::array<std::string_view, 2> link_model_names{"ideal", "tcp"};

enum class Duplex : std::uint8_t { full, shared };
inline constexpr std::array<std::string_view, 2> duplex_names{"full", "shared"};

constexpr std::string_view name_of(LinkModel model) { return link_model_names.at(static_cast<std::size_t>(model)); }
constexpr std::string_view name_of(Duplex duplex) { return duplex_names.at(static_cast<std::size_t>(duplex)); }

/// Linux's defaults, on Ethernet.
struct TcpSettings {
  Bytes window{4 << 20};  ///< the most that one connection keeps in flight
  Bytes mtu{1500};
  bool restart_after_idle = false;  ///< true for CUBIC, false for BBR
};

/// From `from` on, counted from the start of the inference, the link has this share of its bandwidth.
struct BandwidthChange {
  Seconds from;
  double share;
};

struct Network {
  std::string name;
  Rate bandwidth;
  Seconds rtt{};
  LinkModel link = LinkModel::ideal;
  Duplex duplex = Duplex::full;
  TcpSettings tcp;
  std::vector<BandwidthChange> changes;  ///< in order of time
  Seconds period{};                      ///< after which the changes repeat; 0 if they do not
  Seconds jitter{};                      ///< each message's delay is off by up to this much, either way
  std::uint64_t seed = 0;

  /// Whether equal work takes equal time whenever it starts.
  [[nodiscard]] bool is_steady() const { return changes.empty() && jitter.count() == 0; }
};

/// A preset or a file. `link` and `duplex` apply where the file does not set them.
Network load_network(const std::string& preset_or_path, LinkModel link = LinkModel::ideal,
                     Duplex duplex = Duplex::full);

}  // namespace secdtd::sim
