#include "protocols/two_party/tiling.hpp"

#include <algorithm>
#include <optional>

#include "protocols/he/kernels.hpp"

namespace secdtd {
namespace {

/// Words on the wire, and a word for every eight plaintext coefficients, which take about as long on a WAN.
std::size_t cost_of(const Tiling& tiling) {
  return tiling.inputs() * he::fresh_words + tiling.replies() * tiling.layout().words() +
         tiling.products() * tiling.plaintext_size() / 8;
}

}  // namespace

Tiling choose_tiling(std::size_t rows, std::size_t inner, std::size_t width, int plain_bits, int factor_bits) {
  std::optional<Tiling> best;
  for (std::size_t tile_rows = he::strip; tile_rows <= he::degree; tile_rows *= 2) {
    for (std::size_t tile_inner = 1; tile_rows * tile_inner <= he::degree; tile_inner *= 2) {
      const std::size_t tile_width = std::min(width, he::degree / (tile_rows * tile_inner));
      const Tiling tiling{rows, inner, width, plain_bits, tile_rows, tile_inner, tile_width};
      if (best && cost_of(tiling) >= cost_of(*best)) continue;
      if (tiling.inner_tiles() <= he::most_summands && he::can_flood(plain_bits, factor_bits, inner * tile_width)) {
        best = tiling;
      }
    }
  }
  if (!best)
    throw InputError("a product of {} x {} x {} in {} bits exceeds the HE parameters", rows, inner, width, plain_bits);
  return *best;
}

}  // namespace secdtd
