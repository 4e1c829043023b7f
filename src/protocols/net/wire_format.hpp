#pragma once

#include <functional>
#include <span>

#include "protocols/net/transport.hpp"

// A frame on a byte stream: a header, then the payload. Headers are not counted as traffic.
namespace secdtd {

struct FrameHeader {
  std::uint64_t words;
  std::uint32_t depth;
  std::uint32_t marker;  ///< a constant that tells this program's frames from noise, plus 1 at a message's end
};

inline constexpr std::uint32_t frame_marker = 0x5ecd7d00;

inline FrameHeader header_of(const Frame& frame) {
  return {frame.payload.size(), frame.depth, frame_marker + (frame.ends_message ? 1 : 0)};
}

/// `read` fills its argument or throws. Only the expected size is ever allocated, whatever the header says.
inline Frame read_frame(std::size_t expected_words, const std::function<void(std::span<std::byte>)>& read) {
  FrameHeader header{};
  read(std::as_writable_bytes(std::span(&header, 1)));
  if ((header.marker & ~1U) != frame_marker) {
    const bool is_tls_hello = (header.words & 0xffff) == 0x0316;
    throw RunError("the peer {}", is_tls_hello ? "uses TLS and this party does not; see --tls-psk and --tls-cert"
                                               : "does not speak secdtd's protocol");
  }
  check_frame_size(header.words, expected_words);
  Frame frame{Payload(expected_words), header.depth, header.marker != frame_marker};
  read(std::as_writable_bytes(std::span(frame.payload)));
  return frame;
}

}  // namespace secdtd
