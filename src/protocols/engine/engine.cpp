#include "protocols/engine/engine.hpp"

#include <algorithm>

#include "base/host.hpp"

namespace secdtd {
namespace {

std::size_t exact_quotient(std::size_t size, std::size_t divisor) {
  require(divisor > 0 && size > 0 && size % divisor == 0, "operands do not fit each other");
  return size / divisor;
}

}  // namespace

void Engine::begin_stage(StageLabel label) {
  on_stage(label);
  stages_.push_back({std::move(label), {}});
}

Shares Engine::run(const Call& call, const Operands& operands) {
  stop_if_cancelled();
  require(!stages_.empty(), "a primitive was called outside any stage");
  require(call.count > 0 && call.out_bits >= 1 && call.out_bits <= 64, "a call is empty, or its ring impossible");
  stages_.back().calls.push_back(call);
  return {holding(), call.out_bits, call.batch * call.count * call.width, execute(call, operands)};
}

Shares Engine::input(Party owner, std::size_t size, int bits, const Values& values) {
  const std::vector<std::int64_t> known = knows_inputs_of(owner) ? values() : std::vector<std::int64_t>{};
  require(!knows_inputs_of(owner) || known.size() == size, "an input has the wrong size");
  return Shares{holding()}.derive(size, bits, [&](std::size_t i) { return known.empty() ? 0 : known[i]; });
}

Shares Engine::random_input(Party owner, Word bound, int bits, std::size_t size) {
  return input(owner, size, bits, [&] {
    std::vector<std::int64_t> drawn(size);
    for (std::int64_t& number : drawn) number = static_cast<std::int64_t>(draw(owner, bound));
    return drawn;
  });
}

Shares Engine::is_negative(const Shares& x) {
  return x.bits == 1 ? x : run({Primitive::compare, x.size, x.bits, 1}, {x});
}

Shares Engine::multiplex(const Shares& bit, const Shares& rows) {
  require(bit.bits == 1, "a multiplexer needs Boolean shares");
  return run({Primitive::multiplex, bit.size, 1, rows.bits, exact_quotient(rows.size, bit.size)}, {bit, &rows});
}

Shares Engine::convert_bit(const Shares& bit, int bits) {
  require(bit.bits == 1, "only Boolean shares are converted");
  return bits == 1 ? bit : run({Primitive::convert_bit, bit.size, 1, bits}, {bit});
}

Shares Engine::multiply(const Shares& factors, const Shares& rows) {
  require(factors.bits >= 2 && factors.bits <= rows.bits, "factors need from two bits up to those of the rows");
  return run({Primitive::multiply, factors.size, factors.bits, rows.bits, exact_quotient(rows.size, factors.size)},
             {factors, &rows});
}

Shares Engine::to_ring(const Shares& x, int bits) {
  if (bits <= x.bits) return narrowed(x, bits);
  require(x.bits >= 2, "a single bit has none to spare");
  return run({Primitive::extend, x.size, x.bits, bits}, {x});
}

Shares Engine::truncate(const Shares& x, int shift) {
  require(shift >= 0, "a truncation cannot add bits");
  return shift == 0 ? x : run({Primitive::truncate, x.size, x.bits, x.bits - shift}, {x});
}

std::vector<Shares> Engine::lookup(const Shares& index, const LookupTable& table) {
  int entry_bits = 0;
  for (const LookupColumn& column : table) {
    require(index.bits <= 8 && column.entries.size() == power_of_two(index.bits), "a table does not fit its index");
    entry_bits += column.bits;
  }
  const Shares entries = run({Primitive::lookup, index.size, index.bits, entry_bits}, {index, nullptr, &table});
  std::vector<Shares> result;
  int shift = 0;
  for (const LookupColumn& column : table) {
    result.push_back(entries.derive(index.size, column.bits, [&](std::size_t i) { return entries.words[i] >> shift; }));
    shift += column.bits;
  }
  return result;
}

// One share is rounded down and the other up, as in Mohassel and Zhang, "SecureML" (S&P 2017). The ring narrows by as
// many bits, so it does not matter whether the shares wrap around.
void Engine::add_rounding_offsets(std::vector<Word>& words, int shift) {
  if (holding() != Holding::other_share) return;
  for (Word& word : words) word += low_mask(shift);
}

Shares Engine::round(const Shares& x, int shift) {
  require(shift >= 0 && shift < x.bits, "rounding leaves no bits");
  if (shift == 0) return x;
  if (!is_lean()) return truncate(x + static_cast<std::int64_t>(power_of_two(shift - 1)), shift);
  Shares rounded{x.holding, x.bits - shift, x.size, x.words};
  add_rounding_offsets(rounded.words, shift);
  for (Word& word : rounded.words) word >>= shift;
  on_inexact(rounded, 1);
  return rounded;
}

Shares Engine::run_scale(Primitive primitive, int factor_bits, std::size_t count, const Operands& operands, int shift) {
  // Each bit of a factor gives a term that is rounded on its own. Two more bits keep their errors below a step.
  const int dropped = std::max(shift - 2, 0);
  const Shares& rows = *operands.second;
  require(factor_bits >= 2 && factor_bits <= rows.bits, "factors need from two bits up to those of the rows");
  Shares product = run(
      {primitive, count, factor_bits, rows.bits - dropped, exact_quotient(rows.size, count), 1, 1, dropped}, operands);
  on_inexact(product, dropped + 6);
  return round(product, shift - dropped);
}

Shares Engine::scale(const Shares& factors, const Shares& rows, int shift) {
  if (!is_lean()) return round(multiply(factors, rows), shift);
  return run_scale(Primitive::scale, factors.bits, factors.size, {factors, &rows}, shift);
}

Shares Engine::scale_by_weights(const Values& factors, std::size_t count, int factor_bits, const Shares& rows,
                                int shift) {
  const Shares known = input(Party::server, count, factor_bits + 1, factors);
  if (!is_lean()) return scale(known, rows, shift);
  return run_scale(Primitive::weight_scale, factor_bits, count, {known, &rows}, shift);
}

Shares Engine::square(const Shares& x, int bits) {
  require(x.bits >= 3 && bits >= x.bits + 2, "a square needs a wider ring");
  return run({Primitive::square, x.size, x.bits, bits}, {x});
}

Shares Engine::all_of(const Shares& bits, std::size_t width) {
  require(bits.bits == 1 && width <= 62, "an AND takes up to 62 Boolean shares");
  if (width == 1) return bits;
  const Shares rows = bits.derive(exact_quotient(bits.size, width), static_cast<int>(width), [&](std::size_t row) {
    Word packed = 0;
    for (std::size_t i = 0; i < width; ++i) packed |= (bits.words[row * width + i] & 1) << i;
    return packed;
  });
  return run({Primitive::all_of, rows.size, rows.bits, 1}, {rows});
}

Shares Engine::curve(const Shares& index, const CurveTable& table) {
  require(index.bits == table.index_bits, "a curve does not fit its index");
  const Shares entries = run({Primitive::select_piece, index.size, index.bits, table.entry_bits(), 1, table.pieces},
                             {.first = index, .curve = &table});
  Shares values = run({Primitive::weigh_terms, index.size, table.entry_bits() - table.constant_bits, table.out_bits},
                      {.first = index, .second = &entries, .curve = &table});
  on_inexact(values, 2 * table.most_error);
  return values;
}

Word Engine::open(const Shares& number) {
  require(number.size == 1, "only a single number is opened");
  return run({Primitive::open, 1, number.bits, number.bits}, {number}).words.at(0) & low_mask(number.bits);
}

std::vector<std::int64_t> Engine::reveal(const Shares& x) {
  return values_of(run({Primitive::reveal, x.size, x.bits, x.bits}, {x}));
}

Shares Engine::weight_product(const Shares& x, std::size_t rows, std::size_t width, int weight_bits,
                              const Values& weights, std::size_t batch) {
  const Call call{
      Primitive::weight_product, rows, weight_bits, x.bits, width, exact_quotient(x.size, batch * rows), batch};
  std::vector<std::int64_t> known;
  if (knows_inputs_of(Party::server)) {
    known = weights();
    require(known.size() == batch * call.inner * width, "weights have the wrong size");
    Word outside = 0;
    for (const std::int64_t weight : known)
      outside |= (static_cast<Word>(weight) + power_of_two(weight_bits - 1)) >> weight_bits;
    require(outside == 0, "a weight exceeds the bound that the noise flooding relies on");
  }
  return run(call, {x, nullptr, nullptr, known});
}

Shares Engine::masked_product(const Shares& x, std::size_t rows, const ProductMasks& masks, int weight_bits,
                              std::span<const std::int32_t> weights) {
  const Call call{Primitive::masked_product,   rows, weight_bits, x.bits, exact_quotient(masks.products.size, rows),
                  exact_quotient(x.size, rows)};
  require(!knows_inputs_of(Party::server) || weights.size() == call.inner * call.width, "weights have the wrong size");
  return run(call, {.first = x - masks.rows, .narrow_weights = weights}) + masks.products;
}

Shares Engine::share_product(const Shares& left, const Shares& right, std::size_t batch, std::size_t rows) {
  require(left.bits == right.bits, "matrices lie in different rings");
  const std::size_t inner = exact_quotient(left.size, batch * rows);
  return run(
      {Primitive::share_product, rows, left.bits, left.bits, exact_quotient(right.size, batch * inner), inner, batch},
      {left, &right});
}

std::vector<Word> packed_entries(const LookupTable& table) {
  std::vector<Word> entries(table.front().entries.size());
  int shift = 0;
  for (const LookupColumn& column : table) {
    for (std::size_t i = 0; i < entries.size(); ++i) {
      entries[i] |= (static_cast<Word>(column.entries[i]) & low_mask(column.bits)) << shift;
    }
    shift += column.bits;
  }
  return entries;
}

}  // namespace secdtd
