#include "protocols/he/evaluator.hpp"

#include <algorithm>

namespace secdtd::he {
namespace {

/// Three of these add up within a residue.
constexpr int limb_bits = 30;

}  // namespace

/// A fresh encryption of zero whose noise floods a sum's.
struct Evaluator::Concealment {
  Concealment(const Layout& layout, Random& random) : blind(sample_ternary(random)), noise(sample_noise(random)) {
    std::vector<Word> words(2 * layout.window);
    for (int bits = layout.flood_bits(); bits > 0; bits -= limb_bits) {
      random.fill(words);
      const Word mask = low_mask(std::min(bits, limb_bits));
      Residues& limb = flood.emplace_back(layout.window);
      for (std::size_t i = 0; i < layout.window; ++i)
        limb[i] =
            static_cast<Residue>((words[i] & mask) + ((words[i] >> 32) & mask) + (words[layout.window + i] & mask));
    }
  }

  std::vector<Word> blind;
  std::vector<Word> noise;
  std::vector<Residues> flood;  ///< limb by limb, and not yet centred
};

PreparedCiphertext prepare_ciphertext(std::span<const Word> words, std::size_t primes) {
  PreparedCiphertext prepared;
  for (std::size_t p = 0; p < primes; ++p) {
    CiphertextPart part = read_fresh(words, p);
    prepared.push_back({ring_of(p).prepare(std::move(part[0])), ring_of(p).prepare(std::move(part[1]))});
  }
  return prepared;
}

Evaluator::Evaluator(std::span<const Word> public_key) : public_key_(prepare_ciphertext(public_key, most_primes)) {}

void Evaluator::expect(const Layout& layout, std::size_t inputs) {
  require(inputs <= most_summands && layout.run_length >= strip, "a product does not fit the evaluator");
  layout_ = layout;
  input_count_ = inputs;
  inputs_.resize(std::max(inputs_.size(), strips_at(layout.primes, 0)));
}

void Evaluator::load(std::size_t input, const Payload& ciphertext, std::span<const Word> own_share, Random& random) {
  const ScaledPlaintext own(own_share, layout_.plain_bits, layout_.primes, {}, random);
  for (std::size_t p = 0; p < layout_.primes; ++p) {
    CiphertextPart part = read_fresh(ciphertext, p);
    own.add_to(p, part[0].data());
    for (std::size_t i = 0; i < degree; i += strip) {
      Residue* place = &inputs_[strips_at(p, i) + 2 * strip * input];
      std::copy_n(&part[0][i], strip, place);
      std::copy_n(&part[1][i], strip, place + strip);
    }
  }
}

/// `factors` is indexed by coefficient, input and output.
void Evaluator::transform_plaintexts(std::span<const Word> plaintexts, std::size_t prime, Residues& factors) const {
  const PrimeRing& ring = ring_of(prime);
  const std::size_t size = layout_.plaintext_size();
  Residues values(size * outputs_at_once);
  for (std::size_t j = 0; j < input_count_; ++j) {
    ring.residues(plaintexts.subspan(j * values.size(), values.size()), values.data());
    ring.forward_side_by_side(values.data(), size);
    ring.scale(values.data(), values.size(), 1, values.data());
    for (std::size_t i = 0; i < size; ++i)
      std::copy_n(&values[i * outputs_at_once], outputs_at_once, &factors[(i * input_count_ + j) * outputs_at_once]);
  }
}

std::vector<Evaluator::Output> Evaluator::sum_products(std::span<const Word> plaintexts, std::size_t outputs,
                                                       Random& random) const {
  require(outputs <= outputs_at_once && plaintexts.size() == input_count_ * layout_.plaintext_size() * outputs_at_once,
          "plaintexts do not fit the evaluator");
  std::vector<Concealment> concealments;
  std::vector<Output> results(outputs);
  for (std::size_t o = 0; o < outputs; ++o) {
    concealments.emplace_back(layout_, random);
    Output& result = results[o];
    result.reply.a.resize(degree);
    result.masks.resize(layout_.window);
    random.fill(result.masks);
    for (const Word mask : result.masks) result.reply.b.push_back(mask << (64 - layout_.plain_bits));
  }
  Residues factors(plaintexts.size());
  Residues sums(round_up(outputs, 2) * 2 * degree);
  for (std::size_t p = 0; p < layout_.primes; ++p) {
    const PrimeRing& ring = ring_of(p);
    transform_plaintexts(plaintexts, p, factors);
    for (std::size_t i = 0; i < degree; i += strip) {
      ring.sum_products(&inputs_[strips_at(p, i)], &factors[i / layout_.run_length * input_count_ * outputs_at_once],
                        input_count_, outputs, &sums[i]);
    }
    for (std::size_t o = 0; o < outputs; ++o) conceal(concealments[o], p, &sums[2 * o * degree], results[o].reply);
  }
  return results;
}

/// Also switches to the modulus 2^64, of which this adds one prime's term to the reply.
void Evaluator::conceal(const Concealment& concealment, std::size_t prime, Residue* sum, Reply& reply) const {
  const PrimeRing& ring = ring_of(prime);
  const Modulus modulus = ring.modulus();
  Residues scratch = ring.transform(concealment.blind);
  for (std::size_t side = 0; side < 2; ++side) {
    ring.add_products(scratch.data(), public_key_[prime].at(side), sum + side * degree);
    ring.inverse(sum + side * degree);
  }
  const Residue factor = crt_factor(prime, layout_.primes);
  const Residue with_degree = modulus.multiply(factor, modulus.inverse(degree));

  Residue* a = sum + degree;
  ring.scale(a, degree, with_degree, a);
  ring.residues(concealment.noise, scratch.data());
  ring.add_scaled(scratch.data(), degree, factor, a);
  add_fractions(a, degree, prime, reply.a.data());

  const std::size_t window = layout_.window;
  Residue* b = sum + degree - window;
  ring.scale(b, window, with_degree, b);
  for (std::size_t limb = 0; limb < concealment.flood.size(); ++limb)
    ring.add_scaled(concealment.flood[limb].data(), window,
                    modulus.multiply(factor, modulus.power(2, limb * limb_bits)), b);
  const Residue centre = modulus.multiply(Word{3} * factor, modulus.power(2, layout_.flood_bits() - 1));
  for (std::size_t i = 0; i < window; ++i) b[i] += modulus.q - centre;
  add_fractions(b, window, prime, reply.b.data());
}

}  // namespace secdtd::he
