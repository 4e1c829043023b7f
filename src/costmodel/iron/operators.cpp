#include "costmodel/iron/operators.hpp"

#include "base/arithmetic.hpp"
#include "costmodel/knock_out.hpp"
#include "costmodel/sci/shared_operators.hpp"

namespace secdtd::iron {
namespace {

using sci::Batch;
using sci::plain_value;
using sci::product;
using sci::ring_bits;
using sci::scale_bits;
using sci::signed_value;

constexpr int table_bits = 14;

/// A table for each byte of x, and the product of the five entries. Softmax reads the four whole bytes in one batch.
void exponential(Batch elements, bool in_one_batch) {
  elements.decompose_into_bytes(ring_bits);
  for (int batch = 0; batch < (in_one_batch ? 1 : 4); ++batch) {
    elements.on(elements.count() * (in_one_batch ? 4 : 1)).lookup(8, table_bits);
  }
  elements.lookup(5, table_bits);
  for (int i = 0; i < 4; ++i) elements.multiply_and_reduce({table_bits}, {table_bits}, table_bits, scale_bits);
}

}  // namespace

// The larger of two is chosen by a product with the comparison's bit.
void row_maximum(Batch rows, std::size_t width, double visible) {
  knock_out(width, [&](std::size_t in_row) {
    const Batch pairs = sci::share_of(rows, rows.count() * in_row, visible);
    pairs.top_bit(ring_bits);
    pairs.bit_to_ring(ring_bits);
    pairs.multiply(plain_value, plain_value, ring_bits);
  });
}

// Every element is divided on its own, so the reciprocal of a row's sum is taken once for each.
void exponentiate_and_normalise(Batch rows, std::size_t width, double visible) {
  const Batch elements = sci::share_of(rows, rows.count() * width, visible);
  exponential(elements, true);
  elements.extend({table_bits}, ring_bits);
  sci::normalise(elements, ring_bits);
  sci::reciprocal_of_normalised(elements, 31, 32);
  elements.top_bit(ring_bits);
  product(elements, signed_value, {13});
  elements.multiply_and_reduce(signed_value, {ring_bits + 1}, ring_bits, 2 * scale_bits);
}

// By the sigmoid of 2x.
void tanh(Batch elements) {
  elements.top_bit(ring_bits);
  elements.multiplex(ring_bits);
  exponential(elements, false);
  elements.equality(table_bits);
  elements.multiplex(table_bits);
  sci::reciprocal_of_normalised(elements, 7, 8);
  elements.top_bit(table_bits);
  elements.multiply_and_reduce({table_bits}, {13}, table_bits, scale_bits);
  elements.multiplex(table_bits);
  elements.extend({table_bits}, ring_bits);
}

// x/2 (1 + tanh(sqrt(2/pi) (x + 0.044715 x^3))).
void gelu(Batch elements) {
  product(elements, plain_value, plain_value);
  product(elements, plain_value, plain_value);
  elements.scale(plain_value, scale_bits);
  elements.scale(plain_value, scale_bits);
  tanh(elements);
  elements.scale(plain_value, scale_bits);
  product(elements, plain_value, plain_value);
}

void layer_norm(Batch rows, std::size_t width, NormKind kind, bool has_gain) {
  const Batch elements = rows.on(rows.count() * width);
  if (kind == NormKind::layer) rows.scale(plain_value, 2 * scale_bits);
  product(elements, plain_value, plain_value);
  rows.scale(signed_value, 2 * scale_bits);
  sci::inverse_square_root(rows);
  product(elements, plain_value, signed_value);
  if (has_gain) product(elements, plain_value, plain_value);
}

void attention_product(Batch rows, std::size_t inner, std::size_t width, std::size_t texts) {
  // The larger matrix is widened, so that the sum cannot overflow.
  const int sum_bits = ceil_log2(inner);
  const sci::Operand widened{ring_bits + sum_bits, sci::Sign::unknown};
  const bool widens_left = rows.count() > width;
  rows.on(texts * inner * (widens_left ? rows.count() : width)).extend(plain_value, widened.bits);
  // Several products send what one does whose inner size is the sum of theirs.
  rows.matrix_product(texts * inner, width, widens_left ? widened : plain_value, widens_left ? plain_value : widened,
                      ring_bits + scale_bits + sum_bits);
  rows.on(texts * rows.count() * width).truncate(plain_value, scale_bits);
}

}  // namespace secdtd::iron
