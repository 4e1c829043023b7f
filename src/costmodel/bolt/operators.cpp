#include "costmodel/bolt/operators.hpp"

#include "base/arithmetic.hpp"
#include "costmodel/knock_out.hpp"
#include "costmodel/sci/shared_operators.hpp"

namespace secdtd::bolt {
namespace {

using sci::Batch;
using sci::plain_value;
using sci::product;
using sci::ring_bits;
using sci::scale_bits;
using sci::Sign;
using sci::signed_value;

constexpr int key_bits = 26;

/// e^-x = 2^-z exp(p) for z = floor(x / ln 2), with exp(p) as a (p + b)^2 + c in 14 bits.
void exponential(Batch elements) {
  elements.scale(plain_value, scale_bits);
  elements.truncate_and_reduce(ring_bits, scale_bits);
  elements.scale(signed_value, scale_bits);
  elements.multiply_and_reduce({14}, {14}, 14, scale_bits);
  elements.scale({14}, scale_bits);
  elements.extend({14}, ring_bits);
  // z is clipped at 13, and 2^-z comes from a table.
  elements.top_bit(25);
  elements.multiplex(25);
  elements.lookup(4, 15);
  elements.multiply_and_reduce(signed_value, {15}, ring_bits, 13);
}

}  // namespace

void row_maximum(Batch rows, std::size_t width, double visible) {
  knock_out(width, [&](std::size_t in_row) {
    const Batch pairs = sci::share_of(rows, rows.count() * in_row, visible);
    pairs.top_bit(ring_bits);
    pairs.multiplex(ring_bits);
  });
}

void exponentiate_and_normalise(Batch rows, std::size_t width, double visible) {
  constexpr int sum_bits = 19;
  const Batch elements = sci::share_of(rows, rows.count() * width, visible);
  exponential(elements);
  sci::normalise(rows, sum_bits);
  sci::reciprocal_of_normalised(rows, 13, 14);
  elements.top_bit(sum_bits);
  elements.multiply_and_reduce({sum_bits}, {13}, sum_bits, scale_bits);
  elements.multiply_and_reduce({sum_bits}, {sum_bits + 1}, sum_bits, 6);
  elements.extend({sum_bits, Sign::unknown}, ring_bits);
}

void gelu(Batch elements) {
  constexpr int bits = 20;
  constexpr int scale = 11;
  // |x|, a polynomial of degree 4 in it, and x / 2.
  elements.top_bit(bits);
  elements.multiplex(bits);
  elements.scale({bits}, scale);
  elements.multiply_and_reduce({bits}, {bits}, bits, scale);
  elements.multiply_and_reduce({bits}, {bits}, bits, scale);
  elements.scale({bits, Sign::unknown}, scale);
  // Beyond 2.7 it is ReLU.
  elements.top_bit(bits);
  elements.truncate({bits}, 1);
  elements.multiplex(bits);
  elements.conjunction();
  elements.extend({bits}, ring_bits);
  elements.truncate(signed_value, 7);
}

void layer_norm(Batch rows, std::size_t width, NormKind kind) {
  const Batch elements = rows.on(rows.count() * width);
  if (kind == NormKind::layer) rows.scale(plain_value, 2 * scale_bits);
  elements.top_bit(ring_bits);
  product(elements, signed_value, signed_value);
  rows.scale(signed_value, 2 * scale_bits);
  sci::inverse_square_root(rows);
  product(elements, signed_value, signed_value);
}

void tanh(Batch elements) {
  // |x|, a polynomial of degree 5 in it, saturation, and the sign again.
  elements.top_bit(ring_bits);
  elements.multiplex(ring_bits);
  elements.bit_to_ring(ring_bits);
  elements.scale(signed_value, scale_bits);
  elements.top_bit(ring_bits);
  product(elements, signed_value, signed_value);
  product(elements, signed_value, signed_value);
  elements.scale(signed_value, scale_bits);
  product(elements, signed_value, signed_value);
  elements.scale(signed_value, scale_bits);
  elements.multiplex(ring_bits);
  product(elements, signed_value, plain_value);
}

void field_to_ring(Batch elements, int bits) {
  elements.top_bit(bits);
  elements.multiplex(bits);
}

void widen_scores(Batch tokens) { tokens.extend({key_bits - 1, Sign::unknown}, key_bits); }

void mark_dropped(Batch tokens) {
  tokens.top_bit(key_bits);
  tokens.multiplex(key_bits);
}

// A level of the network is a batch of comparisons, and a multiplexer for each output.
void sort_rows(Batch tokens, std::size_t hidden, std::size_t texts) {
  const std::size_t length = std::bit_ceil(tokens.count());
  const int height = ceil_log2(length);
  for (int level = 0; level < height * (height + 1) / 2; ++level) {
    tokens.on(texts * length / 2).top_bit(key_bits);
    tokens.on(texts * length).multiplex(key_bits);
    for (int matrix = 0; matrix < 2 && hidden > 0; ++matrix) tokens.on(texts * length * hidden).multiplex(ring_bits);
  }
}

}  // namespace secdtd::bolt
