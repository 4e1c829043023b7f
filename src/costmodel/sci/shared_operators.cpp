#include "costmodel/sci/shared_operators.hpp"

#include "base/arithmetic.hpp"
#include "costmodel/knock_out.hpp"

namespace secdtd::sci {

void normalise(Batch batch, int bits) {
  batch.leading_bit_one_hot(bits);
  batch.on(batch.count() * bits).bit_to_ring(bits + 1);
  batch.multiply({bits}, {bits + 1}, bits + 1);
}

void reciprocal_of_normalised(Batch batch, int bits, int shift) {
  batch.top_bit(bits);
  batch.wrap({bits});
  batch.bit_to_ring(5);
  batch.lookup(5, 9);
  batch.lookup(5, 13);
  batch.multiply({9}, {bits}, 9 + bits);
  batch.extend({9 + bits}, 13 + shift);
  batch.truncate_and_reduce(13 + shift, shift);
}

void inverse_square_root(Batch rows) {
  const auto unsigned_product = [&](int a, int b, int out_bits) {
    rows.multiply({a, Sign::unknown}, {b, Sign::unknown}, out_bits);
  };
  rows.leading_bit_one_hot(36);
  rows.on(rows.count() * 36).bit_to_ring(36);
  unsigned_product(36, 36, 36);
  rows.truncate_and_reduce(35, 29);
  rows.lookup(7, 9);
  rows.extend({36, Sign::unknown}, ring_bits);
  rows.multiplex(ring_bits);
  rows.truncate_and_reduce(ring_bits, 23);
  unsigned_product(9, 9, 17);
  unsigned_product(17, 14, 30);
  rows.truncate_and_reduce(30, 16);
  unsigned_product(9, 14, 22);
  rows.truncate_and_reduce(22, 9);
  unsigned_product(13, 18, 31);
  rows.truncate_and_reduce(31, scale_bits);
  rows.extend({19, Sign::unknown}, ring_bits);
}

void relu(Batch elements, int bits) {
  elements.top_bit(bits);
  elements.multiplex(bits);
}

// A result is the sum of two products, with a cosine and with a sine.
void rotate(Batch elements, bool secret_angles) {
  if (!secret_angles) return elements.scale(plain_value, scale_bits);
  elements.on(2 * elements.count()).multiply({scale_bits + 2}, plain_value, ring_bits + scale_bits);
  elements.truncate_and_reduce(ring_bits + scale_bits, scale_bits);
}

// Each value carries its position in its low bits, so that the winner names its place.
void choose(Batch rows, std::size_t width, std::size_t count) {
  const int bits = ring_bits + ceil_log2(width);
  for (std::size_t found = 0; found < count; ++found) {
    knock_out(width, [&](std::size_t pairs) { relu(rows.on(rows.count() * pairs), bits); });
    if (count > 1) relu(rows.on(rows.count() * width), bits);
  }
}

}  // namespace secdtd::sci
