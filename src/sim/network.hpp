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

/// TCP's congestion control: the rule by which a sender decides how much to keep in flight.
enum class Congestion : std::uint8_t { cubic, bbr };
inline constexpr std::array<std::string_view, 2> congestion_names{"cubic", "bbr"};

constexpr std::string_view name_of(Congestion rule) { return congestion_names.at(static_cast<std::size_t>(rule)); }
constexpr std::string_view name_of(LinkModel model) { return link_model_names.at(static_cast<std::size_t>(model)); }
constexpr std::string_view name_of(Duplex duplex) { return duplex_names.at(static_cast<std::size_t>(duplex)); }

/// Linux's defaults, on Ethernet.
struct TcpSettings {
  Bytes window{4 << 20};  ///< the most that a socket's send buffer grows to, which bounds what is in flight
  Bytes mtu{1500};
  bool restart_after_idle = true;  ///< BBR ignores it
  Congestion congestion = Congestion::cubic;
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
  double loss = 0;          ///< the share of packets that each direction drops at random
  Bytes queue{16'000'000};  ///< the bottleneck's buffer in each direction; a packet that does not fit is dropped

  /// Whether equal work takes equal time whenever it starts.
  [[nodiscard]] bool is_steady() const { return changes.empty() && jitter.count() == 0; }
};

/// A share of packets, as "0.5%" or "0.005", up to a fifth. Throws InputError.
double parse_loss(std::string_view text, std::string_view field);
/// A size from 16 kB to 1 GB. Throws InputError.
Bytes parse_queue(std::string_view text, std::string_view field);

/// A preset or a file. `link` and `duplex` apply where the file does not set them.
Network load_network(const std::string& preset_or_path, LinkModel link = LinkModel::ideal,
                     Duplex duplex = Duplex::full);

}  // namespace secdtd::sim
