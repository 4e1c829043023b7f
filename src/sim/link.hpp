#pragma once

#include <vector>

#include "sim/network.hpp"

namespace secdtd::sim {

/// When a message leaves its sender. Each byte arrives half a round trip after it left.
struct Departure {
  Seconds first_byte;
  Seconds serialised;  ///< when the last byte would leave if only the link's rate held it back
  Seconds last_byte;
};

/// One FIFO queue in each direction, or one for both, and over TCP a window for each connection.
class Link {
 public:
  /// `windows` is what `windows()` gave when the connections were last used; empty for new ones.
  Link(const Network& network, const std::vector<double>& windows);

  Departure transmit(Party sender, std::size_t connection, Bytes size, Seconds now);

  [[nodiscard]] Seconds delay() const { return rtt_ / 2; }
  [[nodiscard]] std::vector<double> windows() const;

 private:
  /// One direction of a TCP connection. Sizes are in bytes.
  struct Flow {
    double window;
    double credit;  ///< what could be sent at once when it was last active
    Seconds last_active;
  };

  Seconds send_within_window(Flow& flow, double size, Seconds start) const;

  bool tcp_;
  bool shared_;
  bool restart_after_idle_;
  Seconds rtt_;
  double bytes_per_second_;
  double initial_window_ = 0;
  double largest_window_ = 0;
  PerParty<Seconds> free_at_;
  std::vector<Flow> flows_;
};

}  // namespace secdtd::sim
