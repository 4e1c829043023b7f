#include "costmodel/sci/shared_operators.hpp"

#include "base/arithmetic.hpp"

namespace secdtd::sci {
namespace {

/// A row vector times a weight matrix, whose ring is first widened so that the sum cannot overflow.
void vector_times_weights(Batch batch, std::size_t inner, std::size_t width, Sign input_sign) {
  const int sum_bits = ring_bits + ceil_log2(inner);
  if (input_sign == Sign::unknown) batch.on(inner).top_bit(ring_bits);
  batch.on(inner * width).extend(plain_value, sum_bits);
  batch.on(1).matrix_product(inner, width, signed_value, {sum_bits}, sum_bits);
}

}  // namespace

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

Stages head_stages(const Workers& workers, const ModelShape& model, std::size_t tokens, const Workers::Recipe& tanh) {
  const std::size_t hidden = model.hidden;
  const auto to_client = [&](const char* detail, std::size_t words) {
    return make_stage("head", detail, tokens, {{sim::send(packed(words, 64))}, {sim::receive(packed(words, 64))}});
  };
  const auto rescale = [](Batch batch) { batch.truncate(plain_value, scale_bits); };
  return {to_client("head_share_weights", (hidden + 1) * (hidden + model.labels)),
          workers.alone("head", "pooler_matmul", tokens, 1,
                        [&](Batch batch) { vector_times_weights(batch, hidden, hidden, Sign::unknown); }),
          workers.shared("head", "pooler_truncate", tokens, hidden, rescale),
          workers.shared("head", "pooler_tanh", tokens, hidden, tanh),
          workers.alone("head", "classifier_matmul", tokens, 1,
                        [&](Batch batch) { vector_times_weights(batch, hidden, model.labels, Sign::known); }),
          workers.alone("head", "classifier_truncate", tokens, model.labels, rescale),
          to_client("output_reveal", model.labels)};
}

}  // namespace secdtd::sci
