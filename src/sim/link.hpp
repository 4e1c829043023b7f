#pragma once

#include <vector>

#include "sim/link_state.hpp"
#include "sim/network.hpp"

namespace secdtd::sim {

/// When a message leaves its sender. Each byte arrives `delay` after it left.
struct Departure {
  Seconds first_byte;
  Seconds serialised;  ///< when the last byte would leave if only the link's rate held it back
  Seconds last_byte;
  Seconds delay;
};

struct TcpState {
  std::vector<double> windows;
};

/// One FIFO queue in each direction, or one for both, and over TCP a window for each connection.
class Link {
 public:
  Link(const Network& network, const LinkState& state);

  Departure transmit(Party sender, std::size_t connection, Bytes size, Seconds now);

  [[nodiscard]] LinkState state_at(Seconds now) const;

 private:
  /// One direction of a TCP connection. Sizes are in bytes.
  struct Flow {
    double window;
    double credit;  ///< what could be sent at once when it was last active
    Seconds last_active;
  };

  Seconds send_within_window(Flow& flow, double size, Seconds start) const;

  [[nodiscard]] Seconds finish_sending(Seconds start, Seconds at_full_rate) const;
  Seconds draw_delay(Party sender, Seconds start);

  const Network& network_;
  Seconds clock_;
  std::uint64_t draws_;
  PerParty<Seconds> last_arrival_;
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
