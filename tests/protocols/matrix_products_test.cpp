#include "protocols/engines.hpp"
#include "protocols/he/ring.hpp"
#include "protocols/two_party/tiling.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using namespace secdtd::testing;

namespace {

struct Shape {
  std::size_t batch, rows, inner, width;
};

Integers schoolbook(const Shape& shape, const Integers& left, const Integers& right, int bits) {
  Integers out;
  for (std::size_t row = 0; row < shape.batch * shape.rows; ++row) {
    for (std::size_t column = 0; column < shape.width; ++column) {
      Word sum = 0;
      for (std::size_t k = 0; k < shape.inner; ++k) {
        sum += static_cast<Word>(left[row * shape.inner + k]) *
               static_cast<Word>(right[(row / shape.rows * shape.inner + k) * shape.width + column]);
      }
      out.push_back(to_signed(sum, bits));
    }
  }
  return out;
}

}  // namespace

TEST_CASE("weight products are exact, whatever the shape") {
  for (const Shape shape : {Shape{1, 1, 1, 1}, Shape{1, 1, 300, 70}, Shape{1, 37, 101, 203}, Shape{1, 9000, 3, 2}}) {
    const Integers x = random_integers(shape.rows * shape.inner, 40, 1);
    Integers weights = random_integers(shape.inner * shape.width, 20, 2);
    const auto protocol = [&](Engine& engine) {
      return std::vector{
          engine.weight_product(shared(engine, x, 40), shape.rows, shape.width, 20, [&] { return weights; })};
    };
    const Outcome outcome = run_on_all_engines(protocol, 1, true);
    CHECK(outcome.values[0] == schoolbook(shape, x, weights, 40));
    CHECK(outcome.measurement.online.flights <= 2);
  }
}

TEST_CASE("products of shared matrices are exact up to the widest ring") {
  for (const int bits : {8, he::most_plain_bits}) {
    const Shape shape{3, 33, 17, 50};
    const Integers left = random_integers(shape.batch * shape.rows * shape.inner, bits, 1);
    const Integers right = random_integers(shape.batch * shape.inner * shape.width, bits, 2);
    const auto protocol = [&](Engine& engine) {
      return std::vector{
          engine.share_product(shared(engine, left, bits), shared(engine, right, bits), shape.batch, shape.rows)};
    };
    CHECK(run_on_all_engines(protocol, 1, true).values[0] == schoolbook(shape, left, right, bits));
  }
}

TEST_CASE("a product whose noise cannot be flooded is refused") {
  check_refused([] { choose_tiling(8, 1'000'000, 8, 44, 44); }, {"exceeds the HE parameters"});
}

TEST_CASE("two replies to the same input and plaintext share nothing") {
  const auto client = he::make_encryptor({1});
  const auto server = he::make_evaluator(client->public_key(), {2});
  std::vector<Payload> inputs{client->encrypt(std::vector<Word>(he::degree, 3), 40)};
  server->load(inputs);
  const auto replies = server->sum_products(Integers(2 * he::degree / 8), {40, 8, 8, 4});
  std::size_t equal = 0;
  for (std::size_t i = 0; i < replies[0].ciphertext.size(); ++i)
    equal += replies[0].ciphertext[i] == replies[1].ciphertext[i];
  CHECK(equal == 0);
}

TEST_CASE("the vector kernels take words at any address") {
  Random random({6});
  const he::PrimeRing ring(he::primes[0], he::fastest_kernels());
  const std::vector<Word> values = ring.uniform(random);
  for (std::ptrdiff_t offset = 0; offset < 8; ++offset) {
    std::vector<Word> moved(offset);
    moved.insert(moved.end(), values.begin(), values.end());
    ring.forward(moved.data() + offset);
    ring.inverse(moved.data() + offset);
    CHECK(std::equal(values.begin(), values.end(), moved.begin() + offset));
  }
}

TEST_CASE("every set of kernels transforms alike, and multiplies modulo X^N + 1") {
  Random random({5});
  const he::PrimeRing portable(he::primes[0], he::portable_kernels());
  const he::PrimeRing fastest(he::primes[0], he::fastest_kernels());
  const he::Modulus modulus = portable.modulus();
  const std::vector<Word> values = portable.uniform(random);
  for (std::size_t size = 1; size <= he::degree; size *= 2) {
    std::vector<Word> a = values;
    std::vector<Word> b = values;
    portable.forward(a.data(), size);
    fastest.forward(b.data(), size);
    CHECK(a == b);
  }
  for (const he::PrimeRing* ring : {&portable, &fastest}) {
    Integers x(he::degree);
    x[1] = 1;
    const std::vector<Word> by_x = ring->transform_small(x);
    std::vector<Word> product = values;
    ring->forward(product.data());
    for (std::size_t i = 0; i < he::degree; ++i) product[i] = modulus.multiply(product[i], by_x[i]);
    ring->inverse(product.data());
    CHECK(product[0] == modulus.subtract(0, values.back()));
    CHECK(std::equal(values.begin(), values.end() - 1, product.begin() + 1));
  }
  std::vector<std::vector<he::Wide>> sums;
  for (const he::Kernels* kernels : {&he::portable_kernels(), &he::fastest_kernels()}) {
    std::vector<Word> low(64);
    std::vector<Word> high(64);
    kernels->sum_products(values.data(), &values[6000], 300, low.data(), high.data());
    sums.emplace_back();
    for (std::size_t i = 0; i < 64; ++i) sums.back().push_back(low[i] + (he::Wide{high[i]} << 52));
  }
  CHECK((sums[0] == sums[1]));
}
