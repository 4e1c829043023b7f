#include "protocols/two_party/tiling.hpp"

#include <tuple>

namespace secdtd {
namespace {

/// Nanoseconds on a fast core, and a link of 320 Mbps or 3 Gbps. Both parties must choose alike, so this cannot
/// come from a machine's profile.
std::size_t cost_of(const Tiling& tiling, OtKind kind) {
  const std::size_t per_word = kind == OtKind::silent ? 200 : 20;
  const std::size_t per_prime =
      50'000 * (tiling.inputs() + tiling.replies()) + 700 * tiling.products() + 2 * tiling.plaintext_words();
  return per_word * (tiling.input_words() + tiling.parcel_words()) + tiling.layout.primes * per_prime +
         (tiling.layout.packed ? 2'500'000 : 100'000) * tiling.parcels();
}

}  // namespace

Tiling choose_tiling(const Call& call, OtKind kind) {
  std::optional<Tiling> best;
  std::size_t least = 0;
  const auto consider = [&](const Tiling& tiling) {
    if (tiling.inner_tiles() > he::most_summands || tiling.layout.slots() == 0) return;
    const std::size_t cost = cost_of(tiling, kind);
    if (!best || cost < least) std::tie(best, least) = std::pair(tiling, cost);
  };
  for (std::size_t tile_width = 1; tile_width * he::strip <= he::degree; tile_width *= 2) {
    const std::optional<std::size_t> primes = he::primes_for(call.out_bits, call.bits, call.inner * tile_width);
    for (std::size_t tile_rows = he::strip; primes && tile_rows * tile_width <= he::degree; tile_rows *= 2) {
      for (const bool packed : {false, true}) {
        if (packed && (!packs_replies(kind) || call.out_bits > he::most_packed_plain_bits)) continue;
        const he::Layout layout{call.out_bits, *primes, tile_rows, tile_rows * tile_width, packed};
        consider({false, call.batch, call.count, call.inner, call.width, layout});
        if (call.primitive == Primitive::share_product)
          consider({true, call.batch, call.width, call.inner, call.count, layout});
      }
    }
  }
  if (!best) {
    throw InputError("a product of {} x {} x {} in {} bits exceeds the HE parameters", call.count, call.inner,
                     call.width, call.out_bits);
  }
  return *best;
}

}  // namespace secdtd
