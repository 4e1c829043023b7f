#include <algorithm>
#include <cmath>

#include "protocols/he/encryptor.hpp"
#include "protocols/he/packer.hpp"
#include "support/checks.hpp"

using namespace secdtd;

namespace {

/// One ciphertext of the numbers 1, 2, 3, ..., half of each from either party, ready to be multiplied by constants.
struct Loaded {
  explicit Loaded(const he::Layout& its_layout)
      : layout(its_layout), encryptor(random), keys(encryptor.keys(layout.packed, random)), evaluator(keys) {
    std::vector<Word> theirs(he::degree);
    random.fill(theirs);
    std::vector<Word> own(he::degree);
    for (std::size_t i = 0; i < he::degree; ++i) own[i] = i + 1 - theirs[i];
    evaluator.expect(layout, 1);
    evaluator.load(0, encryptor.encrypt(theirs, layout, random), own, random);
  }

  std::vector<he::Evaluator::Output> times(const std::vector<Word>& constants) {
    std::vector<Word> plaintexts = constants;
    plaintexts.resize(layout.plaintext_size() * he::outputs_at_once);
    return evaluator.sum_products(plaintexts, constants.size(), random);
  }

  he::Layout layout;
  Random random{{1}};
  he::Encryptor encryptor;
  Payload keys;
  he::Evaluator evaluator;
};

}  // namespace

TEST_CASE("the transform multiplies modulo X^N + 1, with every set of kernels") {
  Random random({5});
  const std::vector<he::PrimeRing> portable = he::make_rings(he::portable_kernels);
  std::vector<Word> x(he::degree);
  x[1] = 1;
  for (std::size_t p = 0; p < he::most_primes; ++p) {
    const he::Modulus modulus = portable[p].modulus();
    const he::Residues values = portable[p].uniform(random);
    for (const he::PrimeRing* ring : {&portable[p], &he::ring_of(p)}) {
      he::Residues transform = values;
      ring->forward(transform.data());
      he::Residues product(he::degree);
      ring->add_products(transform.data(), ring->prepare(ring->transform(x)), product.data());
      ring->inverse(product.data());
      ring->scale(product.data(), he::degree, modulus.inverse(he::degree), product.data());
      CHECK(product[0] == modulus.q - values.back());
      CHECK(std::equal(values.begin(), values.end() - 1, product.begin() + 1));
    }
  }
}

TEST_CASE("a packed ciphertext decrypts to each reply's window") {
  Loaded loaded({40, 6, 64, 1024, true});
  const he::Layout& layout = loaded.layout;
  const std::vector<Word> constants{1, ~Word{0}, 7, 0, 1U << 19, 3};
  REQUIRE(constants.size() == layout.slots());
  const std::vector<he::Evaluator::Output> outputs = loaded.times(constants);
  std::vector<he::Reply> replies;
  std::vector<Word> expected;
  for (const he::Evaluator::Output& output : outputs) {
    for (std::size_t i = 0; i < layout.window; ++i)
      expected.push_back(((he::degree - layout.window + i + 1) * constants[replies.size()] + output.masks[i]) &
                         low_mask(40));
    replies.push_back(output.reply);
  }
  const he::Packer packer(std::span(loaded.keys).subspan(he::key_words(false)));
  std::vector<Word> windows =
      loaded.encryptor.decrypt(he::write_reply(packer.pack(replies, layout), layout), layout, replies.size());
  for (Word& value : windows) value &= low_mask(40);
  CHECK(windows == expected);
}

TEST_CASE("two replies to the same input and plaintext share nothing") {
  Loaded loaded({40, 5, 8, 32, false});
  const std::vector<he::Evaluator::Output> outputs = loaded.times({0, 0});
  std::size_t equal = 0;
  for (std::size_t i = 0; i < he::degree; ++i) equal += outputs[0].reply.a[i] == outputs[1].reply.a[i] ? 1 : 0;
  CHECK(equal == 0);
}

TEST_CASE("a reply's noise is the flood, whatever the plaintext") {
  Loaded loaded({30, 5, 8, he::degree, false});
  // Read with 20 more bits, a reply shows its noise below the value.
  he::Layout finer = loaded.layout;
  finer.plain_bits += 20;
  for (const he::Evaluator::Output& output : loaded.times({0, 1U << 19})) {
    double squares = 0;
    for (const Word value : loaded.encryptor.decrypt(he::write_reply(output.reply, finer), finer, 1))
      squares += std::pow(static_cast<double>(to_signed(value, 20)) / 0x1p20, 2);
    // Three uniform numbers, each an eighth of the distance between plaintexts wide.
    CHECK(std::sqrt(squares / he::degree) == doctest::Approx(1.0 / 16).epsilon(0.05).scale(0));
  }
}
