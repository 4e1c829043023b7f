#pragma once

#include <array>
#include <cstdint>
#include <string_view>

namespace secdtd {

/// The server holds the weights and the client the input.
enum class Party : std::uint8_t { server, client };

inline constexpr std::array both_parties{Party::server, Party::client};

constexpr Party peer_of(Party party) { return party == Party::server ? Party::client : Party::server; }

constexpr std::string_view name_of(Party party) { return party == Party::server ? "server" : "client"; }

template <typename T>
struct PerParty {
  T server{};
  T client{};

  constexpr T& operator[](Party party) { return party == Party::server ? server : client; }
  constexpr const T& operator[](Party party) const { return party == Party::server ? server : client; }
  bool operator==(const PerParty&) const = default;
};

}  // namespace secdtd
