#pragma once

#include <chrono>
#include <cstdint>
#include <memory>
#include <optional>

#include "protocols/net/packing.hpp"
#include "sim/network.hpp"

namespace secdtd {

/// A message goes out as one frame, or as several while it is being computed.
struct Frame {
  Payload payload;
  std::uint32_t depth = 0;  ///< the longest causal chain of messages that ends in this one
  bool ends_message = true;
};

/// Carries frames in order. Failures are RunErrors.
class Transport {
 public:
  virtual ~Transport() = default;

  /// Never waits for the peer.
  virtual void send(Frame frame) = 0;
  /// Every size follows from public shapes, so the receiver knows it, and refuses any other.
  virtual Frame receive(std::size_t words) = 0;
};

/// Thrown to the party that is left waiting when its peer has gone.
class PeerGone : public RunError {
 public:
  using RunError::RunError;
};

/// Throws RunError unless the sizes agree.
void check_frame_size(std::size_t sent_words, std::size_t expected_words);

/// The `ideal` link in real time: one FIFO queue that serialises at the rate, and then half a round trip.
class Shaper {
 public:
  using Clock = std::chrono::steady_clock;

  explicit Shaper(const sim::Network& network) : rate_(network.bandwidth), delay_(network.rtt / 2) {}

  /// When the last of `size` bytes, handed over now, reaches the peer.
  Clock::time_point arrival(Bytes size);

  static void wait_until(Clock::time_point time);

 private:
  Rate rate_;
  Seconds delay_;
  Clock::time_point free_at_;
};

/// Two ends for threads of one process. Destroying one wakes the other with PeerGone.
PerParty<std::unique_ptr<Transport>> connect_in_memory(const std::optional<sim::Network>& shaping);

}  // namespace secdtd
