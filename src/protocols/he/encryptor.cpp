// Secret-key BFV (Fan and Vercauteren, 2012): a ciphertext is (b, a) with b + a s = round(Q m / t) + e.
#include "protocols/he/ring.hpp"

namespace secdtd::he {
namespace {

class RlweEncryptor : public Encryptor {
 public:
  explicit RlweEncryptor(Block seed) : random_(seed), rings_(make_rings(fastest_kernels())) {
    const std::vector<std::int64_t> secret = sample_ternary(random_);
    for (const PrimeRing& ring : rings_) secret_.push_back(ring.prepare(ring.transform_small(secret)));
  }

  Payload public_key() override { return encrypt(std::vector<Word>(degree), 1); }

  Payload encrypt(std::span<const Word> coefficients, int plain_bits) override {
    require(coefficients.size() == degree && plain_bits <= most_plain_bits, "a plaintext does not fit the scheme");
    const Block seed = random_.block();
    Random expander(seed);
    const std::vector<std::int64_t> noise = sample_noise(random_);
    BitWriter out(64 * fresh_words);
    out.put(2, 64, [&](std::size_t i) { return i == 0 ? seed.low : seed.high; });

    std::vector<Word> body(degree);
    for (std::size_t p = 0; p < prime_count; ++p) {
      const Modulus modulus = rings_[p].modulus();
      // With r = Q m mod t, round(Q m / t) = (Q m - r) / t, which is -r / t modulo each factor of Q.
      const Multiplier inverse_t = modulus.prepare(modulus.inverse(power_of_two(plain_bits)));
      for (std::size_t i = 0; i < degree; ++i) {
        const std::int64_t r = to_signed(primes[0] * primes[1] * primes[2] * coefficients[i], plain_bits);
        body[i] = modulus.subtract(modulus.from_signed(noise[i]), modulus.multiply(modulus.from_signed(r), inverse_t));
      }
      rings_[p].forward(body.data());
      const std::vector<Word> a = rings_[p].uniform(expander);
      const Multiplier* secret = secret_[p].data();
      out.put(degree, prime_bits,
              [&](std::size_t i) { return modulus.subtract(body[i], modulus.multiply(a[i], secret[i])); });
    }
    return out.finish();
  }

  std::vector<Word> decrypt(Payload reply, const ReplyLayout& layout) override {
    BitReader in(std::move(reply));
    std::vector<Word> a(degree);
    in.get(degree, layout.wire_bits(), [&](std::size_t i, Word value) { a[i] = value; });

    // The reply's modulus is a power of two. Two primes hold a s over the integers.
    const std::vector<Word> first = times_secret(a, 0);
    const std::vector<Word> second = times_secret(a, 1);
    const Modulus modulus = rings_[1].modulus();
    const Multiplier inverse_first = modulus.prepare(modulus.inverse(primes[0] % primes[1]));
    std::vector<Word> values(layout.values());
    for (std::size_t run = 0; run < layout.runs; ++run) {
      in.get(layout.run_length, layout.wire_bits(), [&](std::size_t i, Word b) {
        const std::size_t at = layout.position(run) + i;
        const Word digit = modulus.multiply(second[at] + 2 * modulus.q - first[at], inverse_first);
        const Word product = first[at] + primes[0] * (digit > modulus.q / 2 ? digit - modulus.q : digit);
        values[run * layout.run_length + i] = (b + product + power_of_two(reply_noise_bits - 1)) >> reply_noise_bits;
      });
    }
    return values;
  }

 private:
  [[nodiscard]] std::vector<Word> times_secret(std::vector<Word> values, std::size_t p) const {
    const Modulus modulus = rings_[p].modulus();
    const Multiplier one = modulus.prepare(1);
    for (Word& value : values) value = modulus.multiply(value, one);
    rings_[p].forward(values.data());
    for (std::size_t i = 0; i < degree; ++i) values[i] = modulus.multiply(values[i], secret_[p][i]);
    rings_[p].inverse(values.data());
    return values;
  }

  Random random_;
  std::vector<PrimeRing> rings_;
  std::vector<std::vector<Multiplier>> secret_;  // transformed, for each prime
};

}  // namespace

std::unique_ptr<Encryptor> make_encryptor(Block seed) { return std::make_unique<RlweEncryptor>(seed); }

}  // namespace secdtd::he
