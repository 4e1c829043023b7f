#include "protocols/he/encryptor.hpp"

#include <algorithm>

namespace secdtd::he {

Encryptor::Encryptor(Random& random)
    : coefficients_(sample_ternary(random)),
      secret_(prepare_secret(coefficients_)),
      packing_secret_(prepare_secret(sample_ternary(random))) {}

Encryptor::Secret Encryptor::prepare_secret(std::vector<Word> coefficients) {
  for (Word& coefficient : coefficients) coefficient = -coefficient;
  Secret secret;
  for (std::size_t p = 0; p < most_primes; ++p)
    secret.push_back(ring_of(p).prepare(ring_of(p).transform(coefficients)));
  return secret;
}

Payload Encryptor::keys(bool packs, Random& random) const {
  std::vector<Word> plaintext(degree);
  Payload keys = encrypt_under(secret_, plaintext, 1, most_primes, random);
  for (std::size_t piece = 0; packs && piece < pieces; ++piece) {
    std::copy_n(&coefficients_[piece * piece_size], piece_size, plaintext.data());
    const Payload key = encrypt_under(packing_secret_, plaintext, packing_bits, packing_primes, random);
    keys.insert(keys.end(), key.begin(), key.end());
  }
  return keys;
}

Payload Encryptor::encrypt(std::span<const Word> coefficients, const Layout& layout, Random& random) const {
  return encrypt_under(secret_, coefficients, layout.plain_bits, layout.primes, random);
}

Payload Encryptor::encrypt_under(const Secret& secret, std::span<const Word> coefficients, int plain_bits,
                                 std::size_t primes, Random& random) {
  Payload words(fresh_words(primes));
  random.fill(std::span(words).first(2));
  const ScaledPlaintext scaled(coefficients, plain_bits, primes, sample_noise(random), random);
  for (std::size_t p = 0; p < primes; ++p) {
    Residues b(degree);
    scaled.add_to(p, b.data());
    ring_of(p).add_products(draw_a(words, p).data(), secret[p], b.data());
    write_b(b, p, words);
  }
  return words;
}

std::vector<Word> Encryptor::decrypt(const Payload& words, const Layout& layout, std::size_t replies) const {
  require(words.size() == layout.words(replies) && replies <= layout.slots(), "a reply does not fit its layout");
  std::vector<Word> values(degree + replies * layout.window);
  unpack_words(words.data(), values.size(), layout.wire_bits(), values.data());

  // The reply's modulus is a power of two. Three primes hold -a s over the integers, as the sum of y Q / q over the
  // primes, less the nearest multiple of Q.
  constexpr std::size_t primes = 3;
  std::array<Residues, primes> y;
  std::array<Word, primes> others{};
  std::array<double, primes> reciprocals{};
  for (std::size_t p = 0; p < primes; ++p) {
    const PrimeRing& ring = ring_of(p);
    y.at(p).resize(degree);
    Residue* product = y.at(p).data();
    ring.add_products(ring.transform(std::span(values).first(degree)).data(),
                      (layout.packed ? packing_secret_ : secret_)[p], product);
    ring.inverse(product);
    ring.scale(product, degree, ring.modulus().multiply(crt_factor(p, primes), ring.modulus().inverse(degree)),
               product);
    others.at(p) = Word{ring_of((p + 1) % primes).modulus().q} * ring_of((p + 2) % primes).modulus().q;
    reciprocals.at(p) = 1.0 / ring.modulus().q;
  }
  const Word modulus = others[0] * ring_of(0).modulus().q;
  std::vector<Word> windows(replies * layout.window);
  for (std::size_t slot = 0, i = 0; slot < replies; ++slot) {
    for (std::size_t at = layout.position(slot); i < (slot + 1) * layout.window; ++at, ++i) {
      Word sum = 0;
      double multiples = 0.5;
      for (std::size_t p = 0; p < primes; ++p) {
        sum += y[p][at] * others[p];
        multiples += y[p][at] * reciprocals[p];
      }
      sum -= static_cast<Word>(static_cast<int>(multiples)) * modulus;
      windows[i] = (values[degree + i] - sum + power_of_two(reply_noise_bits - 1)) >> reply_noise_bits;
    }
  }
  return windows;
}

}  // namespace secdtd::he
