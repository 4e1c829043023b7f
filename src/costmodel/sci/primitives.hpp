#pragma once

#include "costmodel/sci/transfers.hpp"

namespace secdtd::sci {

/// Whether an operand's top bit is already in Boolean shares, which saves a comparison.
enum class Sign : bool { unknown, known };

struct Operand {
  int bits;
  Sign sign = Sign::known;
};

/// SCI's primitives on a batch of `count` elements, as the transfers that they make. From Rathee et al., "CrypTFlow2"
/// (CCS 2020) and "SiRnn" (S&P 2021). Batches of other sizes come from `on`.
class Batch {
 public:
  Batch(Transfers& transfers, std::size_t count) : transfers_(transfers), count_(count) {}

  [[nodiscard]] Batch on(std::size_t count) const { return {transfers_, count}; }
  [[nodiscard]] std::size_t count() const { return count_; }

  void millionaire(int bits) const;
  void millionaire_with_equality(int bits) const;
  void equality(int bits) const;
  void top_bit(int bits) const { millionaire(bits - 1); }
  void wrap(Operand operand) const;
  void conjunction() const;
  void multiplex(int bits) const;
  void bit_to_ring(int bits) const;
  void lookup(int index_bits, int out_bits) const;

  void extend(Operand operand, int out_bits) const;
  /// Into a ring that is narrower by the shift.
  void truncate_and_reduce(int bits, int shift) const;
  /// Within the same ring.
  void truncate(Operand operand, int shift) const;
  void multiply(Operand a, Operand b, int out_bits) const;
  /// A product with `shift` more bits, truncated back to `out_bits`.
  void multiply_and_reduce(Operand a, Operand b, int out_bits, int shift) const;
  /// A public constant is not free: the operand is extended, and the product truncated.
  void scale(Operand operand, int shift) const;

  void decompose_into_bytes(int bits) const;
  void leading_bit_one_hot(int bits) const;

  /// The matrix (count x inner) times (inner x width). Each bit of the smaller matrix chooses in an OT that carries a
  /// whole row of the other.
  void matrix_product(std::size_t inner, std::size_t width, Operand left, Operand right, int out_bits) const;

 private:
  void correct_wrap(Operand operand, int out_bits, std::size_t row_width) const;

  Transfers& transfers_;
  std::size_t count_;
};

}  // namespace secdtd::sci
