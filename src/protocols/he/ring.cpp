#include "protocols/he/ring.hpp"

#include <algorithm>

#include "protocols/crypto/processor.hpp"

namespace secdtd::he {
namespace {

constexpr std::array<Residue, most_primes> all_primes{0x7fa8001, 0x7f74001, 0x7f6c001, 0x7f54001,
                                                      0x7f14001, 0x7eac001, 0x7e9c001, 0x7e90001};
static_assert(all_primes.back() > power_of_two(prime_bits) - power_of_two(prime_bits) / 33, "the kernels rely on this");

Residue primitive_root(Modulus modulus) {
  for (Word base = 2;; ++base) {
    const Residue root = modulus.power(base, (modulus.q - 1) / (2 * degree));
    if (modulus.power(root, degree) == modulus.q - 1) return root;
  }
}

SECDTD_VECTORISED void add_multiples(const Residue* __restrict x, std::size_t count, Word whole, Residue part,
                                     Word* __restrict sums) {
  for (std::size_t i = 0; i < count; ++i) sums[i] += x[i] * whole + ((Word{x[i]} * part) >> 32);
}

SECDTD_VECTORISED void to_ternary(Word* words) {
  for (std::size_t i = 0; i < degree; ++i) words[i] = (((words[i] >> 2) * 3) >> 62) - 1;
}

SECDTD_VECTORISED void count_coins(Word* words) {
  constexpr int coins = 21;
  for (std::size_t i = 0; i < degree; ++i)
    words[i] = static_cast<Word>(std::popcount(words[i] & low_mask(2 * coins)) - coins);
}

}  // namespace

PrimeRing::PrimeRing(Residue prime, const Kernels& kernels)
    : modulus_{prime},
      kernels_(&kernels),
      word_unit_(modulus_.prepare(modulus_.power(2, 32))),
      roots_(powers_of(primitive_root(modulus_))),
      inverse_roots_(powers_of(modulus_.inverse(primitive_root(modulus_)))) {}

/// In bit-reversed order.
Prepared PrimeRing::powers_of(Residue root) const {
  Residues powers(degree, 1);
  for (std::size_t size = 1; size < degree; size *= 2) {
    const Residue step = modulus_.power(root, degree / (2 * size));
    for (std::size_t i = 0; i < size; ++i) powers[size + i] = modulus_.multiply(powers[i], step);
  }
  return prepare(std::move(powers));
}

Residues PrimeRing::transform(std::span<const Word> coefficients) const {
  Residues values(degree);
  residues(coefficients, values.data());
  forward(values.data());
  return values;
}

Residues PrimeRing::uniform(Random& random) const {
  Residues values(degree + 1);
  std::array<Word, 256> words{};
  for (std::size_t size = 0; size < degree;) {
    random.fill(words);
    for (std::size_t i = 0; i < 2 * words.size() && size < degree; ++i) {
      values[size] = static_cast<Residue>((words[i / 2] >> (32 * (i % 2))) & low_mask(prime_bits));
      size += values[size] < modulus_.q ? 1 : 0;
    }
  }
  values.pop_back();
  return values;
}

Prepared PrimeRing::prepare(Residues values) const {
  scale(values.data(), degree, 1, values.data());
  Residues quotients(degree);
  for (std::size_t i = 0; i < degree; ++i) quotients[i] = modulus_.prepare(values[i]).quotient;
  return {std::move(values), std::move(quotients)};
}

std::vector<PrimeRing> make_rings(const Kernels& kernels) {
  std::vector<PrimeRing> rings;
  rings.reserve(all_primes.size());
  for (const Residue prime : all_primes) rings.emplace_back(prime, kernels);
  return rings;
}

const PrimeRing& ring_of(std::size_t prime) {
  static const std::vector<PrimeRing> rings = make_rings(has_avx2() ? avx2_kernels : portable_kernels);
  return rings.at(prime);
}

Residue crt_factor(std::size_t prime, std::size_t primes) {
  const Modulus modulus{all_primes.at(prime)};
  Residue others = 1;
  for (std::size_t p = 0; p < primes; ++p) others = p == prime ? others : modulus.multiply(others, all_primes.at(p));
  return modulus.inverse(others);
}

void add_fractions(const Residue* scaled, std::size_t count, std::size_t prime, Word* fractions) {
  // 2^64 / q, as a whole number and 32 more bits.
  const Word q = all_primes.at(prime);
  add_multiples(scaled, count, ~Word{0} / q, static_cast<Residue>(((~Word{0} % q + 1) << 32) / q), fractions);
}

std::vector<Word> sample_ternary(Random& random) {
  std::vector<Word> words(degree);
  random.fill(words);
  to_ternary(words.data());
  return words;
}

std::vector<Word> sample_noise(Random& random) {
  std::vector<Word> words(degree);
  random.fill(words);
  count_coins(words.data());
  return words;
}

}  // namespace secdtd::he
