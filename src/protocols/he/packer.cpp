#include "protocols/he/packer.hpp"

#include <algorithm>

namespace secdtd::he {

Packer::Packer(std::span<const Word> keys) {
  constexpr std::size_t words = fresh_words(packing_primes);
  for (std::size_t piece = 0; piece < pieces; ++piece)
    pieces_.push_back(prepare_ciphertext(keys.subspan(piece * words, words), packing_primes));
}

Reply Packer::pack(std::span<const Reply> replies, const Layout& layout) const {
  require(replies.size() <= layout.slots() && layout.plain_bits <= most_packed_plain_bits, "replies cannot be packed");
  const std::size_t window = layout.window;
  const std::size_t stretch = window + piece_size;
  // Each a, rounded, after its last `window` coefficients negated: X^N is -1.
  const std::size_t length = window + degree;
  std::vector<Word> rounded(replies.size() * length);
  for (std::size_t slot = 0; slot < replies.size(); ++slot) {
    Word* out = &rounded[slot * length];
    for (std::size_t i = 0; i < degree; ++i) {
      const Word nearest = replies[slot].a[i] + power_of_two(63 - packing_bits);
      out[window + i] = static_cast<Word>(static_cast<std::int64_t>(nearest) >> (64 - packing_bits));
    }
    for (std::size_t i = 0; i < window; ++i) out[i] = -out[degree + i];
  }

  Reply packed{std::vector<Word>(degree)};
  for (const Reply& reply : replies) packed.b.insert(packed.b.end(), reply.b.begin(), reply.b.end());
  Residues stretches(degree);
  for (std::size_t p = 0; p < packing_primes; ++p) {
    const PrimeRing& ring = ring_of(p);
    CiphertextPart sum{Residues(degree), Residues(degree)};
    for (std::size_t piece = 0; piece < pieces; ++piece) {
      for (std::size_t slot = 0; slot < replies.size(); ++slot) {
        ring.residues(std::span(rounded).subspan(slot * length + degree - (piece + 1) * piece_size, stretch),
                      &stretches[slot * stretch]);
      }
      std::fill(stretches.begin() + static_cast<std::ptrdiff_t>(replies.size() * stretch), stretches.end(), 0);
      ring.forward(stretches.data());
      for (std::size_t side = 0; side < 2; ++side)
        ring.add_products(stretches.data(), pieces_[piece][p].at(side), sum.at(side).data());
    }
    const Residue factor = ring.modulus().multiply(crt_factor(p, packing_primes), ring.modulus().inverse(degree));
    for (Residues& side : sum) {
      ring.inverse(side.data());
      ring.scale(side.data(), degree, factor, side.data());
    }
    add_fractions(sum[1].data(), degree, p, packed.a.data());
    for (std::size_t slot = 0; slot < replies.size(); ++slot)
      add_fractions(&sum[0][layout.position(slot)], window, p, &packed.b[slot * window]);
  }
  return packed;
}

}  // namespace secdtd::he
