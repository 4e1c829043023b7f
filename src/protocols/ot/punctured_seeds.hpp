#pragma once

#include <vector>

#include "protocols/crypto/random.hpp"
#include "protocols/net/channel.hpp"

namespace secdtd {

/// SoftSpoken's k. An OT costs 128/k bits on the wire and 2^k/k blocks of AES.
inline constexpr std::size_t bits_per_seed_group = 4;
inline constexpr std::size_t seeds_per_group = 1U << bits_per_seed_group;
inline constexpr std::size_t key_bits = 128;
inline constexpr std::size_t seed_groups = key_bits / bits_per_seed_group;

struct PuncturedSeeds {
  /// Every seed of every group, for the OTs in which this party receives.
  std::vector<Block> own;
  /// The peer's seeds, but for the one in each group that four bits of `delta` name. Seed x of a group is at x ^ those
  /// bits, so that the missing one comes first.
  std::vector<Block> peers;
  Block delta;  ///< odd, so that the lowest bit of a silent OT's key can hold its choice
};

/// All-but-one OT from GGM trees and base OTs, in three flights.
PuncturedSeeds exchange_punctured_seeds(Channel& channel, Random& random);

}  // namespace secdtd
