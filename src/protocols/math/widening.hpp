#pragma once

#include <algorithm>
#include <utility>

#include "protocols/engine/engine.hpp"

namespace secdtd {

/// Two tensors in a wider ring. With lean arithmetic one flight serves both: the narrower is shifted up to the other's
/// ring, and shifting it back is free.
inline std::pair<Shares, Shares> widen_both(Engine& engine, const Shares& first, const Shares& second, int bits) {
  if (!engine.is_lean()) {
    Shares wide = engine.to_ring(first, bits);
    return {std::move(wide), engine.to_ring(second, bits)};
  }
  const int common = std::max(first.bits, second.bits);
  const Shares both =
      engine.to_ring(side_by_side(shifted_up(first, common - first.bits), shifted_up(second, common - second.bits), 1),
                     bits + std::abs(first.bits - second.bits));
  const auto part = [&](std::size_t start, const Shares& narrow) {
    return narrowed(engine.round(slice(both, start, narrow.size), common - narrow.bits), bits);
  };
  Shares wide = part(0, first);
  return {std::move(wide), part(first.size, second)};
}

}  // namespace secdtd
