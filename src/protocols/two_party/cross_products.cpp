// Shares of a value in [0, 2^(n-1)) wrap around exactly if either has its top bit set. So if each is read as signed,
// the value is their sum plus 2^n a b, for the top bits a and b. That term costs nothing in a product: the sender puts
// its own top bit into the sign of the message for the other's.
#include "protocols/two_party/cross_products.hpp"

namespace secdtd {
namespace {

using Words = std::vector<Word>;

constexpr Word negated_if(Word condition, Word value) { return (value ^ -(condition & 1)) + (condition & 1); }

/// A line for each bit, and a reversed one after it if both parties hold shares of the factor.
std::size_t lines_per_bit(const Call& call) { return call.primitive == Primitive::weight_scale ? 1 : 2; }

}  // namespace

RoundShape bit_product_shape(std::size_t size, int bits) { return {size, {{bits}}}; }

Words bit_product(OtSession& session, const Words& own_bits, int bits) {
  const auto own = [words = own_bits.data()](std::size_t /*line*/, const Chunk& chunk, Word* out) {
    fill_chunk(out, chunk, [words](std::size_t e) { return words[e] & 1; });
  };
  Words product(own_bits.size());
  run_round(session, bit_product_shape(own_bits.size(), bits), {own, own}, product);
  return product;
}

RoundShape row_product_shape(const Call& call) {
  RoundShape shape{call.count, {}, call.width, call.primitive == Primitive::weight_scale};
  for (int bit = 0; bit < call.bits; ++bit) {
    // A message that is shifted up needs as many bits fewer.
    const int shift = std::max(bit - call.dropped_bits, 0);
    for (std::size_t side = 0; side < lines_per_bit(call); ++side)
      shape.lines.push_back({call.out_bits - shift, shift, side == 1});
  }
  return shape;
}

Words row_product(OtSession& session, const Call& call, const Shares& factors, const Words& rows) {
  const bool is_bit = call.primitive == Primitive::multiplex;
  const bool is_shared_number = !is_bit && call.primitive != Primitive::weight_scale;
  const Word bias = is_shared_number ? power_of_two(call.bits - 2) : 0;
  const Words shares = (factors + static_cast<std::int64_t>(bias)).words;
  const std::size_t width = call.width;
  // The parties break ties in opposite directions, so that rounding has no bias.
  const auto half_of = [&](int shift) { return shift == 0 ? 0 : power_of_two(shift - 1) - factors.part_of(1); };

  Words out(rows.size());
  for (std::size_t row = 0; row < call.count; ++row) {
    const Word own = is_bit ? shares[row] & 1 : to_signed(shares[row], call.bits) - bias;
    const Word half = half_of(call.dropped_bits);
    for (std::size_t i = row * width; i < (row + 1) * width; ++i) out[i] = (own * rows[i] + half) >> call.dropped_bits;
  }

  const auto choose = [&](std::size_t line, const Chunk& chunk, Word* choices) {
    fill_chunk(choices, chunk,
               [words = shares.data(), bit = line / lines_per_bit(call)](std::size_t e) { return words[e] >> bit; });
  };
  const auto offer = [&](std::size_t line, const Chunk& chunk, Word* offers) {
    const auto bit = static_cast<int>(line / lines_per_bit(call));
    const int shift = std::max(call.dropped_bits - bit, 0);
    const auto term = [values = rows.data(), own = shares.data(), bit, shift, half = half_of(shift),
                       is_top = Word{bit + 1 == call.bits}, flip = Word{!is_bit}](std::size_t row, std::size_t i) {
      return (negated_if(is_top & ((own[row] >> bit) ^ flip), values[i]) + half) >> shift;
    };
    if (width == 1) return fill_chunk(offers, chunk, [term](std::size_t e) { return term(e, e); });
    for (std::size_t row = chunk.first; row < chunk.first + chunk.count; ++row, offers += width)
      fill_words(offers, row * width, width, [term, row](std::size_t i) { return term(row, i); });
  };
  run_round(session, row_product_shape(call), {choose, offer}, out);
  return out;
}

RoundShape square_shape(const Call& call) {
  RoundShape shape{call.count};
  for (int bit = 0; bit < call.bits; ++bit) shape.lines.push_back({call.out_bits - bit - 1, bit + 1});
  shape.lines.push_back({call.out_bits - call.bits - 1, call.bits + 1, true});
  return shape;
}

// With x = A + B + 2^n a b, the square is A^2 + B^2 + 2 A B + 2^(n+1) a b (B + A + 2^(n-1)). The owner has A. Its top
// bit's message takes care of a b B, and the reversed line of the rest.
Words square(OtSession& session, const Call& call, const Words& shares) {
  const RoundShape shape = square_shape(call);
  const int bits = call.bits;
  const Word bias = power_of_two(bits - 3);
  const auto biased = [words = shares.data(), bias](std::size_t e) { return words[e] + bias; };
  const auto own = [=](std::size_t e) { return to_signed(biased(e), bits) - bias; };

  Words out(call.count);
  for (std::size_t i = 0; i < shape.chunks(); ++i) {
    // The owner chooses by the bits of A plus the bias, so the other takes 2 B times the bias off again.
    const Chunk chunk = shape.chunk(i);
    const Word excess = chunk.owner == session.self() ? 0 : 2 * bias;
    fill_chunk(&out[chunk.first], chunk, [=](std::size_t e) { return own(e) * (own(e) - excess); });
  }
  const auto choose = [&](std::size_t line, const Chunk& chunk, Word* choices) {
    fill_chunk(choices, chunk,
               [=, bit = std::min(static_cast<int>(line), bits - 1)](std::size_t e) { return biased(e) >> bit; });
  };
  const auto offer = [&](std::size_t line, const Chunk& chunk, Word* offers) {
    const auto top = [=](std::size_t e) { return (biased(e) >> (bits - 1)) & 1; };
    if (shape.lines[line].reversed)
      return fill_chunk(offers, chunk, [=](std::size_t e) { return (own(e) + 4 * bias) & -top(e); });
    fill_chunk(offers, chunk, [=, is_top = Word{static_cast<int>(line) + 1 == bits}](std::size_t e) {
      return negated_if(is_top & ~top(e), own(e));
    });
  };
  run_round(session, shape, {choose, offer}, out);
  return out;
}

}  // namespace secdtd
