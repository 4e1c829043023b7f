#pragma once

#include <cstddef>
#include <span>

#include "base/units.hpp"

namespace secdtd {

/// A connection that never blocks, plain or encrypted. One thread may read while another writes. Reading and writing
/// return how many bytes they moved, which is 0 if they would have to wait, and throw RunError once it has failed.
class ByteStream {
 public:
  virtual ~ByteStream() = default;

  virtual std::size_t read_some(std::span<std::byte> bytes) = 0;
  /// After a 0, the next call must offer the same bytes. With `more_follows` they may wait to share a packet.
  virtual std::size_t write_some(std::span<const std::byte> bytes, bool more_follows) = 0;
  /// Whether one of the poll `events`, or an error, came within the time.
  [[nodiscard]] virtual bool wait_for(short events, Seconds time) const = 0;
};

}  // namespace secdtd
