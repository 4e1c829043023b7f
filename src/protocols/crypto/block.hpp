#pragma once

#include <cstdint>

// Compiles a hot loop for several instruction sets and picks one when the program loads.
#if defined(__x86_64__) && !defined(__clang__)
#define SECDTD_VECTORISED __attribute__((target_clones("arch=x86-64-v4", "arch=x86-64-v3", "default")))
#else
#define SECDTD_VECTORISED
#endif

namespace secdtd {

using Word = std::uint64_t;

struct Block {
  Word low = 0;
  Word high = 0;

  friend constexpr Block operator^(Block a, Block b) { return {a.low ^ b.low, a.high ^ b.high}; }
  constexpr Block& operator^=(Block other) { return *this = *this ^ other; }
  constexpr bool operator==(const Block&) const = default;
};

}  // namespace secdtd
