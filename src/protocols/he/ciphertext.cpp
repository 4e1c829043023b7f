#include "protocols/he/ciphertext.hpp"

namespace secdtd::he {
namespace {

/// With r = Q m mod t, the integer (Q m - r) / t is -r / t modulo each factor of Q. Rounding up takes t off r.
SECDTD_VECTORISED void to_numerators(const Word* __restrict coefficients, Word modulus, int bits,
                                     Word* __restrict random) {
  const Word mask = low_mask(bits);
  for (std::size_t i = 0; i < degree; ++i) {
    const Word rest = (modulus * coefficients[i]) & mask;
    random[i] = ((rest + (random[i] & mask)) & ~mask) - rest;
  }
}

}  // namespace

ScaledPlaintext::ScaledPlaintext(std::span<const Word> coefficients, int plain_bits, std::size_t primes,
                                 std::span<const Word> noise, Random& random)
    : plain_bits_(plain_bits), numerators_(degree) {
  require(coefficients.size() == degree && plain_bits <= packing_bits, "a plaintext does not fit the scheme");
  Word modulus = 1;
  for (std::size_t p = 0; p < primes; ++p) modulus *= ring_of(p).modulus().q;
  random.fill(numerators_);
  to_numerators(coefficients.data(), modulus, plain_bits, numerators_.data());
  for (std::size_t i = 0; i < noise.size(); ++i) numerators_[i] += noise[i] << plain_bits;
}

void ScaledPlaintext::add_to(std::size_t prime, Residue* sums) const {
  const PrimeRing& ring = ring_of(prime);
  ring.add_scaled(ring.transform(numerators_).data(), degree, ring.modulus().inverse(power_of_two(plain_bits_)), sums);
}

Residues draw_a(std::span<const Word> words, std::size_t prime) {
  Random expander(
      derive_key("uniform polynomial", {std::as_bytes(words.first(2)), std::as_bytes(std::span(&prime, 1))}));
  return ring_of(prime).uniform(expander);
}

// Two residues travel as one number.
void write_b(const Residues& b, std::size_t prime, std::span<Word> words) {
  std::vector<Word> pairs(degree / 2);
  for (std::size_t i = 0; i < pairs.size(); ++i) pairs[i] = b[2 * i] | Word{b[2 * i + 1]} << prime_bits;
  pack_words(pairs.data(), pairs.size(), 2 * prime_bits, &words[fresh_words(prime)]);
}

CiphertextPart read_fresh(std::span<const Word> words, std::size_t prime) {
  require(words.size() >= fresh_words(prime + 1), "a ciphertext is too short");
  std::vector<Word> pairs(degree / 2);
  unpack_words(&words[fresh_words(prime)], pairs.size(), 2 * prime_bits, pairs.data());
  Residues b(degree);
  for (std::size_t i = 0; i < pairs.size(); ++i) {
    b[2 * i] = static_cast<Residue>(pairs[i] & low_mask(prime_bits));
    b[2 * i + 1] = static_cast<Residue>(pairs[i] >> prime_bits);
  }
  ring_of(prime).scale(b.data(), degree, 1, b.data());
  return {std::move(b), draw_a(words, prime)};
}

Payload write_reply(const Reply& reply, const Layout& layout) {
  std::vector<Word> values = reply.a;
  values.insert(values.end(), reply.b.begin(), reply.b.end());
  const int shift = 64 - layout.wire_bits();
  for (Word& value : values) value = (value + power_of_two(shift - 1)) >> shift;
  Payload words(words_for_bits(values.size() * layout.wire_bits()));
  pack_words(values.data(), values.size(), layout.wire_bits(), words.data());
  return words;
}

}  // namespace secdtd::he
