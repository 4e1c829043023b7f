#include "protocols/net/packing.hpp"

#include <algorithm>
#include <cstring>

namespace secdtd {
namespace {

constexpr std::size_t lanes = 4;
using Lanes = Word __attribute__((vector_size(lanes * sizeof(Word))));
/// So many values of any width fill whole words in every lane.
constexpr std::size_t group = 64 * lanes;

/// One stream of values if `Cell` is a word, and several side by side if it is a vector.
template <typename Cell>
[[gnu::always_inline]] inline void pack_cells(const Word* values, std::size_t count, int bits, Word* packed) {
  constexpr std::size_t step = sizeof(Cell) / 8;
  const Word mask = low_mask(bits);
  Cell pending{};
  int used = 0;
  for (std::size_t i = 0; i < count; i += step) {
    Cell next;
    std::memcpy(&next, values + i, sizeof(Cell));
    next &= mask;
    pending |= next << used;
    used += bits;
    if (used < 64) continue;
    std::memcpy(packed, &pending, sizeof(Cell));
    packed += step;
    used -= 64;
    pending = (next >> 1) >> (bits - used - 1);
  }
  if (used > 0) std::memcpy(packed, &pending, sizeof(Cell));
}

template <typename Cell>
[[gnu::always_inline]] inline void unpack_cells(const Word* packed, std::size_t count, int bits, Word* values) {
  constexpr std::size_t step = sizeof(Cell) / 8;
  const Word mask = low_mask(bits);
  Cell pending{};
  int left = 0;
  for (std::size_t i = 0; i < count; i += step) {
    Cell next = pending;
    if (left >= bits) {
      pending >>= bits;
      left -= bits;
    } else {
      std::memcpy(&pending, packed, sizeof(Cell));
      packed += step;
      next |= pending << left;
      pending = (pending >> 1) >> (bits - left - 1);
      left += 64 - bits;
    }
    next &= mask;
    std::memcpy(values + i, &next, sizeof(Cell));
  }
}

}  // namespace

SECDTD_VECTORISED void pack_words(const Word* values, std::size_t count, int bits, Word* packed) {
  const std::size_t whole = count / group * group;
  pack_cells<Lanes>(values, whole, bits, packed);
  pack_cells<Word>(values + whole, count - whole, bits, packed + whole / 64 * bits);
}

SECDTD_VECTORISED void unpack_words(const Word* packed, std::size_t count, int bits, Word* values) {
  const std::size_t whole = count / group * group;
  unpack_cells<Lanes>(packed, whole, bits, values);
  unpack_cells<Word>(packed + whole / 64 * bits, count - whole, bits, values + whole);
}

}  // namespace secdtd
