#include "protocols/engines.hpp"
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
    for (const OtKind ot : both_ot_kinds) {
      const Outcome outcome = run_on_all_engines(protocol, 1, true, {.ot = ot, .threads = shape.rows == 37 ? 3U : 1U});
      CHECK(outcome.values[0] == schoolbook(shape, x, weights, 40));
      CHECK(outcome.measurement.online.flights <= 2);
    }
  }
}

TEST_CASE("products of shared matrices are exact up to the widest ring") {
  for (const int bits : {8, he::most_packed_plain_bits, he::most_plain_bits}) {
    const Shape shape{3, 33, 17, 50};
    const Integers left = random_integers(shape.batch * shape.rows * shape.inner, bits, 1);
    const Integers right = random_integers(shape.batch * shape.inner * shape.width, bits, 2);
    const auto protocol = [&](Engine& engine) {
      return std::vector{
          engine.share_product(shared(engine, left, bits), shared(engine, right, bits), shape.batch, shape.rows)};
    };
    for (const OtKind ot : both_ot_kinds)
      CHECK(run_on_all_engines(protocol, 1, true, {.ot = ot}).values[0] == schoolbook(shape, left, right, bits));
  }
}

TEST_CASE("a product whose noise cannot be flooded is refused") {
  check_refused(
      [] {
        choose_tiling({Primitive::share_product, 8, 51, 51, 8, 8}, OtKind::silent);
      },
      {"exceeds the HE parameters"});
}

TEST_CASE("packed replies are mostly full, and cost a fraction of unpacked ones") {
  const Call call{Primitive::weight_product, 128, 20, 36, 3072, 768};
  const Tiling packed = choose_tiling(call, OtKind::silent);
  CHECK(2 * packed.layout.slots() * packed.layout.window > he::degree);
  Tiling unpacked = packed;
  unpacked.layout.packed = false;
  CHECK(4 * packed.parcel_words() < unpacked.parcel_words());
}

TEST_CASE("flooding hides the noise of a whole run of BERT-large to 2^-40") {
  // One layer's products at 512 tokens. Squares of the distances add up.
  const std::vector<Call> calls{
      {Primitive::weight_product, 512, 20, 36, 3 * 1024, 1024}, {Primitive::share_product, 512, 36, 36, 512, 64, 16},
      {Primitive::share_product, 512, 38, 38, 64, 512, 16},     {Primitive::weight_product, 512, 20, 40, 1024, 1024},
      {Primitive::weight_product, 512, 20, 36, 4096, 1024},     {Primitive::weight_product, 512, 20, 40, 1024, 4096}};
  for (const OtKind ot : both_ot_kinds) {
    double squares = 0;
    for (const Call& call : calls) {
      const Tiling tiling = choose_tiling(call, ot);
      const double values = 24.0 * static_cast<double>(tiling.replies() * tiling.layout.window);
      squares +=
          std::exp2(2 * he::leak_log2(tiling.layout, call.bits, call.inner * tiling.tile_width(), std::log2(values)));
    }
    CHECK(std::log2(squares) / 2 < -40);
  }
}
