#pragma once

#include <cstdint>
#include <functional>
#include <span>
#include <string>
#include <string_view>

#include "harness/descriptor.hpp"

namespace secdtd::emulation {

using harness::Descriptor;

/// A message to the kernel, as `ip` and `ss` send them: a fixed part, then attributes.
class NetlinkRequest {
 public:
  template <typename Fixed>
  NetlinkRequest(std::uint16_t type, std::uint16_t flags, const Fixed& fixed) : type_(type), flags_(flags) {
    append(std::as_bytes(std::span(&fixed, 1)));
  }

  NetlinkRequest& add_bytes(std::uint16_t attribute, std::span<const std::byte> value);
  NetlinkRequest& add_number(std::uint16_t attribute, std::uint32_t value);
  NetlinkRequest& add_text(std::uint16_t attribute, const std::string& value);
  /// What `fill` adds goes inside `attribute`.
  NetlinkRequest& nest(std::uint16_t attribute, const std::function<void()>& fill);
  void append(std::span<const std::byte> bytes);

  /// Returns the number of records in the answer, or -1 with errno set.
  [[nodiscard]] int send(const Descriptor& socket) const;

 private:
  std::uint16_t type_;
  std::uint16_t flags_;
  std::string body_;
};

/// It speaks to the network namespace in which it was opened, whoever uses it later.
Descriptor open_netlink(int protocol);

}  // namespace secdtd::emulation
