#pragma once

#include <cstdint>
#include <mutex>
#include <optional>

#include "harness/descriptor.hpp"

namespace secdtd::emulation {

/// Says on which ports one network namespace listens. Any thread may ask.
class Listeners {
 public:
  /// A NETLINK_SOCK_DIAG socket and /proc/net/udp and udp6, all opened in that namespace. The files may be missing.
  Listeners(harness::Descriptor diagnostics, std::array<harness::Descriptor, 2> udp_tables)
      : diagnostics_(std::move(diagnostics)), udp_tables_(std::move(udp_tables)) {}

  /// On `port`, or without one on any. It takes a few microseconds.
  [[nodiscard]] bool has_tcp(std::optional<std::uint16_t> port) const;
  [[nodiscard]] bool has_udp(std::uint16_t port) const;

 private:
  harness::Descriptor diagnostics_;
  std::array<harness::Descriptor, 2> udp_tables_;
  mutable std::mutex asking_;
};

}  // namespace secdtd::emulation
