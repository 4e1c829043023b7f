#pragma once

#include <deque>
#include <memory>
#include <optional>
#include <span>

#include "harness/descriptor.hpp"

namespace secdtd::emulation {

/// A part of what one call has read. An empty one is the end of the stream.
struct Slice {
  std::shared_ptr<const char[]> buffer;
  std::span<const char> bytes;
};

/// One direction of a relayed connection: what has been read from the sender and not yet written to the receiver.
class RelayStream {
 public:
  /// Nothing if there is nothing to read yet.
  std::optional<Slice> read_from(const harness::Descriptor& sender);
  /// Each slice that was read must come back here, whole or in parts, when it has crossed the link.
  void arrive(Slice slice) { arrived_.push_back(std::move(slice)); }
  /// Writes as much of what has arrived as the receiver takes. If that has gone, the bytes are thrown away.
  void write_to(const harness::Descriptor& receiver);

  [[nodiscard]] std::size_t held_bytes() const { return held_bytes_; }
  [[nodiscard]] bool wants_to_read() const { return !sender_ended_ && !receiver_gone_; }
  [[nodiscard]] bool wants_to_write() const { return !arrived_.empty(); }
  [[nodiscard]] bool is_over() const { return held_bytes_ == 0 && (sender_ended_ ? end_written_ : receiver_gone_); }

 private:
  std::deque<Slice> arrived_;
  std::size_t held_bytes_ = 0;
  bool sender_ended_ = false;
  bool end_written_ = false;
  bool receiver_gone_ = false;
};

}  // namespace secdtd::emulation
