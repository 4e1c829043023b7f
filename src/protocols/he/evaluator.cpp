#include <algorithm>

#include "protocols/he/ring.hpp"

namespace secdtd::he {
namespace {

/// Both polynomials of a ciphertext, b and then a, for each prime.
using Ciphertext = std::array<std::array<std::vector<Word>, 2>, prime_count>;

class RlweEvaluator : public Evaluator {
 public:
  RlweEvaluator(Payload public_key, Block seed) : random_(seed), rings_(make_rings(fastest_kernels())) {
    const Ciphertext key = unpack(std::move(public_key));
    for (std::size_t p = 0; p < prime_count; ++p) {
      for (std::size_t side = 0; side < 2; ++side) public_key_[p][side] = rings_[p].prepare(key[p][side]);
    }
    for (Ciphertext& sum : sums_) sum = key;
  }

  /// Stores the inputs strip by strip, so that a sum over them reads memory in order.
  void load(std::span<Payload> inputs) override {
    require(inputs.size() <= most_summands, "too many ciphertexts for one sum");
    input_count_ = inputs.size();
    inputs_.resize(std::max(inputs_.size(), input_count_ * prime_count * 2 * degree));
    for (std::size_t j = 0; j < input_count_; ++j) {
      const Ciphertext input = unpack(std::move(inputs[j]));
      for (std::size_t p = 0; p < prime_count; ++p) {
        for (std::size_t i = 0; i < degree; i += strip) {
          Word* place = strips_at(p, i) + 2 * strip * j;
          for (std::size_t k = 0; k < strip; ++k) {
            place[k] = input[p][0][i + k];
            place[strip + k] = input[p][1][i + k];
          }
        }
      }
    }
  }

  std::vector<Reply> sum_products(std::span<const std::int64_t> plaintexts, const ReplyLayout& layout) override {
    const std::size_t outputs = plaintexts.size() / (input_count_ * degree / layout.run_length);
    require(outputs <= outputs_at_once && layout.run_length >= strip, "plaintexts do not fit the evaluator");
    for (std::size_t p = 0; p < prime_count; ++p) {
      transform_plaintexts(plaintexts, degree / layout.run_length, outputs, p);
      accumulate(layout.run_length, outputs, p);
    }
    std::vector<Reply> replies;
    for (std::size_t o = 0; o < outputs; ++o) replies.push_back(conceal(sums_.at(o), layout));
    return replies;
  }

 private:
  Word* strips_at(std::size_t p, std::size_t i) { return &inputs_[(p * degree + i) * 2 * input_count_]; }

  [[nodiscard]] Ciphertext unpack(Payload payload) const {
    Random expander(Block{payload.at(0), payload.at(1)});
    BitReader in(std::move(payload));
    in.skip(8 * sizeof(Block));
    Ciphertext ciphertext;
    for (std::size_t p = 0; p < prime_count; ++p) {
      const Modulus modulus = rings_[p].modulus();
      std::vector<Word> b(degree);
      in.get(degree, prime_bits, [&](std::size_t i, Word value) { b[i] = modulus.reduce_once(value); });
      ciphertext[p] = {std::move(b), rings_[p].uniform(expander)};
    }
    return ciphertext;
  }

  void transform_plaintexts(std::span<const std::int64_t> plaintexts, std::size_t size, std::size_t outputs,
                            std::size_t p) {
    const Modulus modulus = rings_[p].modulus();
    const std::size_t stride = input_count_ * outputs_at_once;
    factors_.resize(size * stride);
    std::vector<Word> values(size * outputs_at_once);
    for (std::size_t j = 0; j < input_count_; ++j) {
      for (std::size_t o = 0; o < outputs; ++o) {
        const std::int64_t* plaintext = &plaintexts[(o * input_count_ + j) * size];
        for (std::size_t i = 0; i < size; ++i) values[o * size + i] = modulus.from_signed(plaintext[i]);
        rings_[p].forward(&values[o * size], size);
      }
      for (std::size_t i = 0; i < size; ++i) {
        for (std::size_t o = 0; o < outputs_at_once; ++o)
          factors_[i * stride + j * outputs_at_once + o] = values[o * size + i];
      }
    }
  }

  void accumulate(std::size_t run_length, std::size_t outputs, std::size_t p) {
    const Modulus modulus = rings_[p].modulus();
    const Multiplier one = modulus.prepare(1);
    const Multiplier high_unit = modulus.prepare(power_of_two(52) % modulus.q);
    const Kernels& kernels = fastest_kernels();
    std::array<Word, 2 * strip * outputs_at_once> low{};
    std::array<Word, 2 * strip * outputs_at_once> high{};
    for (std::size_t i = 0; i < degree; i += strip) {
      kernels.sum_products(strips_at(p, i), &factors_[i / run_length * input_count_ * outputs_at_once], input_count_,
                           low.data(), high.data());
      for (std::size_t part = 0; part < 2 * outputs; ++part) {
        Word* sum = &sums_[part / 2][p][part % 2][i];
        for (std::size_t k = 0; k < strip; ++k) {
          sum[k] =
              modulus.multiply(low[part * strip + k] + modulus.multiply_lazily(high[part * strip + k], high_unit), one);
        }
      }
    }
  }

  /// Adds a fresh encryption of zero whose noise floods the sum's, switches to a power of two, and masks the values.
  /// Of b, only the coefficients that the client may read are sent.
  Reply conceal(Ciphertext& sum, const ReplyLayout& layout) {
    const std::vector<std::int64_t> blind = sample_ternary(random_);
    const std::vector<std::int64_t> noise = sample_noise(random_);
    std::vector<Word> flood(3 * layout.values());
    random_.fill(flood);
    std::vector<Word> a(degree);
    std::vector<Word> b(layout.values());
    for (std::size_t p = 0; p < prime_count; ++p) {
      const Modulus modulus = rings_[p].modulus();
      const std::vector<Word> blind_values = rings_[p].transform_small(blind);
      for (std::size_t side = 0; side < 2; ++side) {
        Word* values = sum[p][side].data();
        const Multiplier* key = public_key_[p][side].data();
        for (std::size_t i = 0; i < degree; ++i)
          values[i] = modulus.add(values[i], modulus.multiply(blind_values[i], key[i]));
        rings_[p].inverse(values);
      }
      const FractionOfQ fraction(p);
      for (std::size_t i = 0; i < degree; ++i) a[i] += fraction(sum[p][1][i] + modulus.from_signed(noise[i]));
      const Flood flooding(modulus, flood_bits(layout.plain_bits));
      for (std::size_t run = 0, i = 0; run < layout.runs; ++run) {
        for (std::size_t k = 0; k < layout.run_length; ++k, ++i) {
          b[i] += fraction(sum[p][0][layout.position(run) + k] + flooding(&flood[3 * i]));
        }
      }
    }

    Reply reply{{}, std::vector<Word>(layout.values())};
    random_.fill(reply.masks);
    const auto rounded = [shift = 64 - layout.wire_bits()](Word x) { return (x + power_of_two(shift - 1)) >> shift; };
    BitWriter out((degree + layout.values()) * layout.wire_bits());
    out.put(degree, layout.wire_bits(), [&](std::size_t i) { return rounded(a[i]); });
    out.put(b.size(), layout.wire_bits(),
            [&](std::size_t i) { return rounded(b[i]) + (reply.masks[i] << reply_noise_bits); });
    reply.ciphertext = out.finish();
    return reply;
  }

  /// One prime's term of x / Q mod 1 in 64-bit fixed point, by the Chinese remainder theorem.
  class FractionOfQ {
   public:
    explicit FractionOfQ(std::size_t p)
        : modulus_{primes.at(p)},
          inverse_others_(
              modulus_.prepare(modulus_.inverse(modulus_.multiply(primes.at((p + 1) % 3), primes.at((p + 2) % 3))))),
          reciprocal_(static_cast<Word>((Wide{1} << (63 + prime_bits)) / modulus_.q)) {}

    Word operator()(Word residue) const {
      return static_cast<Word>((Wide{modulus_.multiply(residue, inverse_others_)} * reciprocal_) >> (prime_bits - 1));
    }

   private:
    Modulus modulus_;
    Multiplier inverse_others_;
    Word reciprocal_;
  };

  /// Reads three random words as a number in [-2^(bits-1), 2^(bits-1)), and gives it modulo a prime, not fully reduced.
  class Flood {
   public:
    Flood(Modulus modulus, int bits) : modulus_(modulus), offset_(modulus.q - modulus.power(2, bits - 1)) {
      for (int i = 0; i < 3; ++i) {
        masks_.at(i) = low_mask(std::clamp(bits - 64 * i, 0, 64));
        units_.at(i) = modulus.prepare(modulus.power(2, 64 * i));
      }
    }

    Word operator()(const Word* words) const {
      Word sum = offset_;
      for (std::size_t i = 0; i < 3; ++i) sum += modulus_.multiply_lazily(words[i] & masks_[i], units_[i]);
      return sum;
    }

   private:
    Modulus modulus_;
    Word offset_;
    std::array<Word, 3> masks_{};
    std::array<Multiplier, 3> units_{};
  };

  Random random_;
  std::vector<PrimeRing> rings_;
  std::array<std::array<std::vector<Multiplier>, 2>, prime_count> public_key_;
  std::size_t input_count_ = 0;
  std::vector<Word> inputs_;
  std::vector<Word> factors_;
  std::array<Ciphertext, outputs_at_once> sums_;
};

}  // namespace

std::unique_ptr<Evaluator> make_evaluator(Payload public_key, Block seed) {
  return std::make_unique<RlweEvaluator>(std::move(public_key), seed);
}

}  // namespace secdtd::he
