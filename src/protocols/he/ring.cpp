#include "protocols/he/ring.hpp"

#include <bit>
#include <cmath>

namespace secdtd::he {
namespace {

Word primitive_root(Modulus modulus) {
  for (Word candidate = 2;; ++candidate) {
    const Word root = modulus.power(candidate, (modulus.q - 1) / (2 * degree));
    if (modulus.power(root, degree) == modulus.q - 1) return root;
  }
}

std::size_t bit_reversed(std::size_t index) {
  std::size_t reversed = 0;
  for (std::size_t bit = 1; bit < degree; bit *= 2) reversed = 2 * reversed + ((index & bit) != 0 ? 1 : 0);
  return reversed;
}

std::vector<Word> random_words(Random& random) {
  std::vector<Word> words(degree);
  random.fill(words);
  return words;
}

SECDTD_VECTORISED void count_coins(const Word* coins, std::int64_t* noise) {
  for (std::size_t i = 0; i < degree; ++i) {
    noise[i] = std::popcount(coins[i] & low_mask(noise_bound)) - std::popcount(coins[i] >> (64 - noise_bound));
  }
}

}  // namespace

bool can_flood(int plain_bits, int factor_bits, std::size_t terms) {
  // Encoding rounds, which adds up to a half to the fresh noise.
  const double noise_bits = std::log2((noise_bound + 0.5) * static_cast<double>(terms)) + factor_bits - 1;
  return plain_bits <= most_plain_bits && noise_bits + statistical_security <= flood_bits(plain_bits);
}

PrimeRing::PrimeRing(Word prime, const Kernels& kernels)
    : modulus_{prime},
      kernels_(&kernels),
      roots_(powers_of(primitive_root(modulus_))),
      inverse_roots_(powers_of(modulus_.inverse(primitive_root(modulus_)))),
      inverse_degree_(modulus_.prepare(modulus_.inverse(degree))) {}

PrimeRing::RootTable PrimeRing::powers_of(Word root) const {
  // The vector kernels load a whole strip of roots from any position.
  RootTable table{std::vector<Word>(degree + strip), std::vector<Word>(degree + strip)};
  Word power = 1;
  for (std::size_t i = 0; i < degree; ++i, power = modulus_.multiply(power, root)) {
    table.values[bit_reversed(i)] = power;
    table.quotients[bit_reversed(i)] = modulus_.prepare(power).quotient;
  }
  return table;
}

void PrimeRing::forward(Word* values, std::size_t size) const {
  kernels_->forward(values, size, {roots_.values.data(), roots_.quotients.data()}, modulus_);
}

void PrimeRing::inverse(Word* values) const {
  kernels_->inverse(values, degree, {inverse_roots_.values.data(), inverse_roots_.quotients.data()}, inverse_degree_,
                    modulus_);
}

std::vector<Word> PrimeRing::transform_small(std::span<const std::int64_t> coefficients) const {
  const Modulus modulus = modulus_;
  std::vector<Word> values(degree);
  for (std::size_t i = 0; i < degree; ++i) values[i] = modulus.from_signed(coefficients[i]);
  forward(values.data());
  return values;
}

std::vector<Word> PrimeRing::uniform(Random& random) const {
  std::vector<Word> values = random_words(random);
  for (Word& value : values) {
    value &= low_mask(prime_bits);
    if (value >= modulus_.q) value = random.below(modulus_.q);
  }
  return values;
}

std::vector<Multiplier> PrimeRing::prepare(std::span<const Word> values) const {
  std::vector<Multiplier> prepared;
  prepared.reserve(values.size());
  for (const Word value : values) prepared.push_back(modulus_.prepare(value));
  return prepared;
}

std::vector<PrimeRing> make_rings(const Kernels& kernels) {
  std::vector<PrimeRing> rings;
  rings.reserve(primes.size());
  for (const Word prime : primes) rings.emplace_back(prime, kernels);
  return rings;
}

std::vector<std::int64_t> sample_ternary(Random& random) {
  const std::vector<Word> words = random_words(random);
  std::vector<std::int64_t> values(degree);
  for (std::size_t i = 0; i < degree; ++i) values[i] = static_cast<std::int64_t>((Wide{words[i]} * 3) >> 64) - 1;
  return values;
}

std::vector<std::int64_t> sample_noise(Random& random) {
  std::vector<std::int64_t> noise(degree);
  count_coins(random_words(random).data(), noise.data());
  return noise;
}

}  // namespace secdtd::he
