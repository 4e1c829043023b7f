#include "protocols/engine/clear_engine.hpp"

#include "protocols/engine/ring_matrix.hpp"

namespace secdtd {
namespace {

template <typename Result>
std::vector<Word> for_each_element(const Call& call, const Result& result) {
  std::vector<Word> out(call.count * call.width);
  for (std::size_t row = 0; row < call.count; ++row) {
    for (std::size_t i = row * call.width; i < (row + 1) * call.width; ++i) out[i] = result(row, i);
  }
  return out;
}

/// value / 2^shift with the error of a dozen terms that were each rounded on their own, which is about one step.
Word with_rounding_errors(Word value, int shift, Word random) {
  if (shift == 0) return value;
  std::int64_t error = 0;
  for (int i = 0; i < 4; ++i) error += to_signed(random >> (16 * i), 16);
  const std::int64_t scaled = shift >= 15 ? error * (std::int64_t{1} << (shift - 15)) : error >> (15 - shift);
  return (value + static_cast<Word>(scaled) + power_of_two(shift - 1)) >> shift;
}

bool needs_spare_bit(const Call& call) {
  const bool is_product = call.primitive == Primitive::multiply || call.primitive == Primitive::scale;
  return call.primitive == Primitive::extend || call.primitive == Primitive::square ||
         (is_product && call.bits < call.out_bits + call.dropped_bits);
}

}  // namespace

std::vector<Word> ClearEngine::random_words(std::size_t count) {
  std::vector<Word> words(count);
  errors_.fill(words);
  return words;
}

void ClearEngine::add_rounding_offsets(std::vector<Word>& words, int shift) {
  const std::vector<Word> offsets = random_words(words.size());
  for (std::size_t i = 0; i < words.size(); ++i) words[i] += offsets[i] & low_mask(shift);
}

void ClearEngine::on_inexact(Shares& result, int most_error) {
  if (followed_.size() < result.size) return;
  for (std::size_t i = 0; i < result.size; ++i) {
    const std::int64_t error = to_signed(followed_[i] - result.words[i], std::min(result.bits, 8));
    if (std::abs(error) <= most_error) result.words[i] += static_cast<Word>(error);
  }
  followed_ = followed_.subspan(result.size);
}

std::vector<Word> ClearEngine::execute_lean(const Call& call, const Operands& operands) {
  const std::vector<Word>& x = operands.first.words;
  const auto value = [&](std::size_t row) { return static_cast<Word>(to_signed(x[row], call.bits)); };
  if (call.primitive == Primitive::all_of)
    return for_each_element(call, [&](std::size_t row, std::size_t) { return x[row] == low_mask(call.bits); });
  if (call.primitive == Primitive::square)
    return for_each_element(call, [&](std::size_t row, std::size_t) { return value(row) * value(row); });
  if (call.primitive == Primitive::select_piece) return std::vector<Word>(call.count);
  const std::vector<Word> random = random_words(call.count * call.width);
  if (call.primitive != Primitive::weigh_terms) {
    return for_each_element(call, [&](std::size_t row, std::size_t i) {
      return with_rounding_errors(value(row) * operands.second->words[i], call.dropped_bits, random[i]);
    });
  }
  const CurveTable& table = *operands.curve;
  return for_each_element(call, [&](std::size_t row, std::size_t) {
    const std::size_t offset = random[row] % table.piece_length;
    const Word sum = table.value_at((x[row] - offset) & low_mask(table.index_bits), offset);
    return with_rounding_errors(sum, CurveTable::basis_fraction, random[row]);
  });
}

std::vector<Word> ClearEngine::execute(const Call& call, const Operands& operands) {
  const std::vector<Word>& x = operands.first.words;
  const auto value = [&](std::size_t row) { return to_signed(x[row], call.bits); };
  if (needs_spare_bit(call)) {
    for (const Word word : x) overflows_ += ((word + power_of_two(call.bits - 2)) >> (call.bits - 1)) & 1;
  }
  switch (call.primitive) {
    case Primitive::compare:
      return for_each_element(call, [&](std::size_t row, std::size_t) { return value(row) < 0; });
    case Primitive::multiplex:
      return for_each_element(call,
                              [&](std::size_t row, std::size_t i) { return (x[row] & 1) * operands.second->words[i]; });
    case Primitive::convert_bit:
      return for_each_element(call, [&](std::size_t row, std::size_t) { return x[row] & 1; });
    case Primitive::multiply:
      return for_each_element(call,
                              [&](std::size_t row, std::size_t i) { return value(row) * operands.second->words[i]; });
    case Primitive::extend:
      return for_each_element(call, [&](std::size_t row, std::size_t) { return value(row); });
    case Primitive::truncate:
      return for_each_element(call,
                              [&](std::size_t row, std::size_t) { return value(row) >> (call.bits - call.out_bits); });
    case Primitive::lookup: {
      const std::vector<Word> entries = packed_entries(*operands.table);
      return for_each_element(call,
                              [&](std::size_t row, std::size_t) { return entries[x[row] & low_mask(call.bits)]; });
    }
    case Primitive::open:
    case Primitive::reveal:
      return x;
    case Primitive::weight_product:
      return ring_products(call, x.data(), reinterpret_cast<const Word*>(operands.weights.data()));
    case Primitive::share_product:
      return ring_products(call, x.data(), operands.second->words.data());
    case Primitive::masked_product:
      return ring_products(call, x.data(), operands.narrow_weights);
    default:
      return execute_lean(call, operands);
  }
}

}  // namespace secdtd
