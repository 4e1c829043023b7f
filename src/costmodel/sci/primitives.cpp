#include "costmodel/sci/primitives.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
#include "costmodel/knock_out.hpp"

namespace secdtd::sci {
namespace {

constexpr int digit_bits = 4;

std::size_t digits_of(int bits, int digit = digit_bits) { return ceil_div(bits, digit); }

/// Calls chunk(first bit, end bit): a product sends only so many OTs at a time.
template <typename Chunk>
void for_each_chunk(const Prices& prices, std::size_t elements, int bits, const Chunk& chunk) {
  const auto step = static_cast<int>(std::min<std::uint64_t>(ceil_div(prices.most_product_ots, elements), 64));
  for (int first = 0; first < bits; first += step) chunk(first, std::min(first + step, bits));
}

}  // namespace

// A 1-of-16 OT for each digit, then one for every two Boolean triples. A merge takes two ANDs, and the lowest of each
// level one. Elements are packed eight to a byte.
void Batch::millionaire(int bits) const {
  const Transfers::Item item(transfers_, "compare", count_, bits);
  if (bits == 1) return transfers_.iknp(count_, bytes_for_bits(2 * count_));
  if (bits <= digit_bits) return transfers_.kk(count_, power_of_two(bits), 1);
  const std::size_t count = round_up(count_, 8);
  const std::size_t digits = digits_of(bits);
  transfers_.kk(count * digits, 16, 2);
  transfers_.kk(count * (2 * digits - 2 - ceil_log2(digits)) / 2, 16, 2);
  knock_out(digits, [&](std::size_t merges) { transfers_.exchange(bytes_for_bits(2 * count * (2 * merges - 1))); });
}

// Here a short last digit has a batch of its own, and one 1-of-8 OT makes both triples of a merge.
void Batch::millionaire_with_equality(int bits) const {
  if (bits <= digit_bits) return transfers_.kk(count_, power_of_two(bits), 2);
  const std::size_t count = round_up(count_, 8);
  const int rest = bits % digit_bits;
  transfers_.kk(count * (bits / digit_bits), 16, 2);
  if (rest == 1) transfers_.iknp(count, bytes_for_bits(4 * count));
  if (rest > 1) transfers_.kk(count, power_of_two(rest), 2);
  transfers_.kk(count * (digits_of(bits) - 1), 8, 2);
  knock_out(digits_of(bits), [&](std::size_t merges) { transfers_.exchange({count * merges}); });
}

void Batch::equality(int bits) const {
  const Transfers::Item item(transfers_, "equality", count_, bits);
  const std::size_t count = round_up(count_, 8);
  transfers_.kk(count * (bits / digit_bits), 16, 1);
  if (bits % digit_bits > 0) transfers_.kk(count, power_of_two(bits % digit_bits), 1);
  transfers_.kk(count * (digits_of(bits) - 1) / 2, 16, 2);
  knock_out(digits_of(bits), [&](std::size_t merges) { transfers_.exchange(bytes_for_bits(2 * count * merges)); });
}

void Batch::wrap(Operand operand) const {
  const Transfers::Item item(transfers_, "wrap", count_, operand.bits);
  operand.sign == Sign::known ? lookup(2, 1) : millionaire(operand.bits);
}

void Batch::conjunction() const {
  const Transfers::Item item(transfers_, "and", count_, 1);
  transfers_.kk(ceil_div(count_, 2), 16, 2);
}

void Batch::multiplex(int bits) const {
  const Transfers::Item item(transfers_, "multiplex", count_, bits);
  transfers_.iknp_both_ways(count_, packed(count_, bits));
}

void Batch::bit_to_ring(int bits) const {
  const Transfers::Item item(transfers_, "convert bit", count_, bits);
  if (bits > 1) transfers_.iknp(count_, packed(count_, bits));
}

void Batch::lookup(int index_bits, int out_bits) const {
  const Transfers::Item item(transfers_, "lookup", count_, index_bits);
  transfers_.kk(count_, power_of_two(index_bits), out_bits);
}

void Batch::extend(Operand operand, int out_bits) const {
  const Transfers::Item item(transfers_, "extend", count_, operand.bits);
  if (out_bits <= operand.bits) return;
  wrap(operand);
  bit_to_ring(out_bits - operand.bits);
}

void Batch::truncate_and_reduce(int bits, int shift) const {
  const Transfers::Item item(transfers_, "truncate and reduce", count_, bits);
  millionaire(shift);
  bit_to_ring(bits - shift);
}

void Batch::truncate(Operand operand, int shift) const {
  const Transfers::Item item(transfers_, "truncate", count_, operand.bits);
  millionaire(shift);
  if (operand.sign == Sign::known) {
    wrap(operand);
  } else {
    millionaire_with_equality(operand.bits - shift);
    conjunction();
  }
  bit_to_ring(shift);
  bit_to_ring(operand.bits);
}

void Batch::multiply(Operand a, Operand b, int out_bits) const {
  const Transfers::Item item(transfers_, "multiply", count_, a.bits);
  for_each_chunk(transfers_.prices(), count_, std::min(a.bits, b.bits), [&](int first, int end) {
    Bytes reply;
    for (int bit = first; bit < end; ++bit) reply += bytes_for_bits(out_bits - bit) * count_;
    transfers_.iknp_both_ways(count_ * (end - first), reply, true);
  });
  correct_wrap(a, out_bits, 1);
  correct_wrap(b, out_bits, 1);
}

void Batch::correct_wrap(Operand operand, int out_bits, std::size_t row_width) const {
  if (out_bits <= operand.bits) return;
  wrap(operand);
  const int bits = out_bits - operand.bits;
  const std::size_t elements = count_ * row_width;
  const Bytes both_messages = (row_width == 1 ? bytes_for_bits(bits) * count_ : bytes_for_bits(elements * bits)) * 2;
  transfers_.iknp_both_ways(count_, both_messages, false, row_width == 1 ? 0 : elements);
}

void Batch::multiply_and_reduce(Operand a, Operand b, int out_bits, int shift) const {
  multiply(a, b, out_bits + shift);
  truncate_and_reduce(out_bits + shift, shift);
}

void Batch::scale(Operand operand, int shift) const {
  extend(operand, operand.bits + shift);
  truncate_and_reduce(operand.bits + shift, shift);
}

void Batch::decompose_into_bytes(int bits) const {
  const Transfers::Item item(transfers_, "decompose", count_, bits);
  const std::size_t digits = digits_of(bits, 8);
  on(count_ * (digits - 1)).millionaire_with_equality(8);
  for (std::size_t i = 1; i < digits; ++i) conjunction();
  on(count_ * digits).bit_to_ring(8);
}

void Batch::leading_bit_one_hot(int bits) const {
  const Transfers::Item item(transfers_, "leading bit", count_, bits);
  const std::size_t digits = digits_of(bits, 8);
  const int position_bits = ceil_log2(bits);
  decompose_into_bytes(bits);
  on(count_ * (digits - 1)).lookup(8, 4);
  lookup((bits - 1) % 8 + 1, 4);
  on(count_ * digits).extend({3, Sign::unknown}, position_bits);
  for (std::size_t i = 2; i < digits; ++i) conjunction();
  on(count_ * (digits - 1)).conjunction();
  on(count_ * digits).multiplex(position_bits);
  lookup(position_bits, bits);
}

void Batch::matrix_product(std::size_t inner, std::size_t width, Operand left, Operand right, int out_bits) const {
  const Transfers::Item item(transfers_, "matrix product", count_, out_bits);
  const std::size_t choosers = inner * std::min(count_, width);
  const std::size_t row = std::max(count_, width);
  for_each_chunk(transfers_.prices(), choosers, std::min(left.bits, right.bits), [&](int first, int end) {
    std::size_t message_bits = 0;
    for (int bit = first; bit < end; ++bit) message_bits += out_bits - bit;
    const std::size_t ots = choosers * (end - first);
    transfers_.iknp_both_ways(ots, bytes_for_bits(choosers * row * message_bits), true, ots * row);
  });
  on(count_ * inner).correct_wrap(left, out_bits, width);
  on(inner * width).correct_wrap(right, out_bits, count_);
}

}  // namespace secdtd::sci
