#include "protocols/two_party/tables.hpp"

namespace secdtd {
namespace {

using Words = std::vector<Word>;

/// Shares of the entry at the other's share plus the owner's, rounded down to a multiple of `step`.
Words select_entry(OtSession& session, const Call& call, const Words& index, const Words& entries, Word step,
                   Word tops) {
  const RoundShape shape = entry_shape(call);
  const Word mask = low_mask(call.bits);
  const Word* own = index.data();
  const Word* table = entries.data();
  Words first(call.count);
  for (std::size_t i = 0; i < shape.chunks(); ++i) {
    const Chunk chunk = shape.chunk(i);
    if (chunk.owner != session.self())
      fill_chunk(&first[chunk.first], chunk, [=](std::size_t e) { return table[own[e] & mask]; });
  }
  const auto choose = [&](std::size_t line, const Chunk& chunk, Word* out) {
    fill_chunk(out, chunk,
               [=, start = (line + 1) * step](std::size_t e) { return Word{(own[e] & mask) - start < step}; });
  };
  const auto offer = [&](std::size_t line, const Chunk& chunk, Word* out) {
    fill_chunk(out, chunk, [=, start = (line + 1) * step, base = first.data()](std::size_t e) {
      return subtract_fields(table[(own[e] + start) & mask], base[e], tops);
    });
  };
  Words sums = first;
  run_round(session, shape, {choose, offer, tops}, sums);
  return sums;
}

constexpr Word rounded(Word value) {
  return (value + power_of_two(CurveTable::basis_fraction - 1)) >> CurveTable::basis_fraction;
}

}  // namespace

RoundShape entry_shape(const Call& call) {
  const std::size_t choices = call.primitive == Primitive::lookup ? power_of_two(call.bits) : call.inner;
  return {call.count, std::vector<Line>(choices - 1, {call.out_bits})};
}

Words look_up(OtSession& session, const Call& call, const Words& index, const LookupTable& table) {
  Word tops = 0;
  int bits = 0;
  for (const LookupColumn& column : table) tops |= power_of_two((bits += column.bits) - 1);
  return select_entry(session, call, index, packed_entries(table), 1, tops);
}

Words select_piece(OtSession& session, const Call& call, const Words& index, const CurveTable& table) {
  int bits = table.constant_bits;
  Word tops = power_of_two(bits) / 2;
  for (const CurveTable::Term& term : table.terms) tops |= power_of_two((bits += term.bits) - 1);
  return select_entry(session, call, index, table.entries, table.piece_length, tops);
}

RoundShape terms_shape(const Call& call) {
  return {call.count, std::vector<Line>(call.bits, {call.out_bits, 0, true})};
}

// A coefficient leaves its top bit clear, so its shares wrap around as cross_products.cpp describes.
Words weigh_terms(OtSession& session, const Call& call, const Words& index, const Words& entries,
                  const CurveTable& table) {
  const RoundShape shape = terms_shape(call);
  struct Place {
    std::size_t term;
    int bit;
  };
  std::vector<Place> places;
  for (std::size_t term = 0; term < table.terms.size(); ++term) {
    for (int bit = 0; bit < table.terms[term].bits; ++bit) places.push_back({term, bit});
  }

  std::vector<Words> bases(table.terms.size(), Words(call.count));
  Words sums(call.count);
  for (std::size_t i = 0; i < shape.chunks(); ++i) {
    const Chunk chunk = shape.chunk(i);
    for (std::size_t e = chunk.first; e < chunk.first + chunk.count; ++e) {
      sums[e] = entries[e] & low_mask(table.constant_bits);
      if (chunk.owner != session.self()) continue;
      const std::uint32_t offset = static_cast<std::uint32_t>(index[e] & low_mask(table.index_bits)) %
                                   static_cast<std::uint32_t>(table.piece_length);
      Word coefficients = entries[e] >> table.constant_bits;
      Word own = 0;
      for (std::size_t t = 0; t < bases.size(); coefficients >>= table.terms[t++].bits) {
        bases[t][e] = table.terms[t].basis[offset];
        own += static_cast<Word>(to_signed(coefficients, table.terms[t].bits) + table.terms[t].least) * bases[t][e];
      }
      sums[e] += rounded(own);
    }
  }

  const Word* shares = entries.data();
  const auto choose = [&](std::size_t line, const Chunk& chunk, Word* out) {
    fill_chunk(out, chunk, [=, shift = table.constant_bits + line](std::size_t e) { return shares[e] >> shift; });
  };
  const auto offer = [&](std::size_t line, const Chunk& chunk, Word* out) {
    const Place place = places[line];
    fill_chunk(out, chunk,
               [=, basis = bases[place.term].data(), shift = table.constant_bits + line,
                is_top = Word{place.bit + 1 == table.terms[place.term].bits}](std::size_t e) {
                 const Word negative = is_top & ~(shares[e] >> shift);
                 return rounded(((basis[e] << place.bit) ^ -negative) + negative);
               });
  };
  run_round(session, shape, {choose, offer}, sums);
  return sums;
}

}  // namespace secdtd
