#include "protocols/net/transport.hpp"

#include <thread>

namespace secdtd {

void check_frame_size(std::size_t sent_words, std::size_t expected_words) {
  if (sent_words != expected_words) {
    throw RunError("the peer sent a message of {:.0f} bytes where the protocol has {}",
                   static_cast<double>(sent_words) * sizeof(Word), bytes_of_words(expected_words).count);
  }
}

Shaper::Clock::time_point Shaper::arrival(Bytes size) {
  free_at_ = std::max(free_at_, Clock::now()) + std::chrono::round<Clock::duration>(size / rate_);
  return free_at_ + std::chrono::round<Clock::duration>(delay_);
}

void Shaper::wait_until(Clock::time_point time) {
  // A sleep overshoots by a good part of a LAN's delay, so the last stretch is spun.
  std::this_thread::sleep_until(time - std::chrono::microseconds(200));
  while (Clock::now() < time) std::this_thread::yield();
}

}  // namespace secdtd
