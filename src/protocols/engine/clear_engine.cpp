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

}  // namespace

std::vector<Word> ClearEngine::execute(const Call& call, const Operands& operands) {
  const std::vector<Word>& x = operands.first.words;
  const auto value = [&](std::size_t row) { return to_signed(x[row], call.bits); };
  if (call.primitive == Primitive::extend || (call.primitive == Primitive::multiply && call.bits < call.out_bits)) {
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
  }
  return {};
}

}  // namespace secdtd
