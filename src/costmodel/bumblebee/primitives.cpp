#include "costmodel/bumblebee/primitives.hpp"

#include "base/arithmetic.hpp"
#include "costmodel/knock_out.hpp"

namespace secdtd::bumblebee {
namespace {

constexpr int digit_bits = 4;

}  // namespace

// A 1-of-16 OT gives "less" and "equal" for each digit, for all the constants at once. A merge takes two ANDs with a
// common input, and the lowest of each level one.
void Batch::compare(int bits, int constants) const {
  conversation_.begin("compare", count_, bits);
  const std::size_t digits = ceil_div(bits > 1 ? bits - 1 : 1, digit_bits);
  const std::size_t trees = count_ * constants;
  conversation_.table_ots(count_, count_ * digits, digit_bits, 2 * constants);
  knock_out(digits, [&](std::size_t merges) {
    conversation_.and_gates(count_, trees, 2);
    if (merges > 1) conversation_.and_gates(count_, trees * (merges - 1), 3);
  });
}

void Batch::equal(int bits) const {
  conversation_.begin("equal", count_, bits);
  const std::size_t digits = ceil_div(bits, digit_bits);
  conversation_.table_ots(count_, count_ * digits, digit_bits, 1);
  knock_out(digits, [&](std::size_t merges) { conversation_.and_gates(count_, count_ * merges, 2); });
}

void Batch::conjunction(int bits) const {
  conversation_.begin("and", count_, bits);
  conversation_.and_gates(count_, count_ * bits, 2);
}

void Batch::multiplex(std::size_t width) const {
  conversation_.begin("multiplex", count_, format_.bits);
  const std::size_t words = count_ * width;
  for (const Party sender : {peer_of(ot_sender()), ot_sender()})
    conversation_.correlated_ots(sender, words, count_, words, bytes_for_bits(format_.bits) * words);
}

// Bit i counts 2^i, so its OT needs that many bits fewer.
void Batch::bits_to_ring(int bits) const {
  conversation_.begin("bits to ring", count_, bits);
  Bytes payload;
  for (int bit = 0; bit < bits && bit < format_.bits; ++bit) payload += bytes_for_bits(format_.bits - bit);
  conversation_.correlated_ots(ot_sender(), count_, count_ * bits, count_ * bits, payload * count_);
}

// A Kogge-Stone adder on the two parties' shares.
void Batch::ring_to_bits() const {
  conjunction(format_.bits);
  for (int span = 1; span < format_.bits; span *= 2) conjunction(2 * format_.bits);
}

void Batch::transfer(int bits) const {
  if (bits > 0) conversation_.correlated_ots(ot_sender(), count_, count_, count_, bytes_for_bits(bits) * count_);
}

void Batch::widen(int bits) const {
  conversation_.begin("extend", count_, format_.bits);
  transfer(bits - format_.bits);
}

void Batch::truncate(int shift) const {
  conversation_.begin("truncate", count_, format_.bits);
  transfer(shift);
}

void Batch::lookup(int index_bits, int entry_bits) const {
  conversation_.begin("lookup", count_, index_bits);
  conversation_.table_ots(count_, count_, index_bits, entry_bits);
}

// One cross term. If it fills more than a ciphertext, each party asks for half.
void Batch::square() const {
  conversation_.begin("square", count_, format_.bits);
  const std::size_t slots = conversation_.he_prices().ole_slots;
  if (conversation_.he_prices().build == Build::bumblebee && 4 * count_ < slots) return multiply();
  const std::size_t half = count_ > slots ? count_ / 2 : 0;
  conversation_.oles({half, count_ - half}, format_.bits);
}

void Batch::multiply() const {
  conversation_.begin("multiply", count_, format_.bits);
  conversation_.cross_terms(count_, format_.bits);
}

void Batch::multiply_by_weights() const {
  conversation_.begin("multiply by weights", count_, format_.bits);
  conversation_.oles({count_, 0}, format_.bits);
}

}  // namespace secdtd::bumblebee
