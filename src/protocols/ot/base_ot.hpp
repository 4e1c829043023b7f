#pragma once

#include <array>
#include <span>
#include <vector>

#include "protocols/crypto/random.hpp"
#include "protocols/net/channel.hpp"

namespace secdtd {

/// A point of Ristretto255 on the wire.
inline constexpr std::size_t words_per_point = 4;

struct BaseOts {
  std::vector<std::array<Block, 2>> offered;
  std::vector<Block> chosen;
};

/// Random OTs in both directions at once, in two flights: Chou and Orlandi, "The Simplest Protocol for Oblivious
/// Transfer" (Latincrypt 2015), on libsodium's Ristretto255. Each of `choices` is 0 or 1.
BaseOts exchange_base_ots(Channel& channel, Random& random, std::span<const std::uint8_t> choices);

}  // namespace secdtd
