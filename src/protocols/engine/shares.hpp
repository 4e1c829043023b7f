#pragma once

#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "base/arithmetic.hpp"
#include "base/errors.hpp"
#include "protocols/crypto/block.hpp"

namespace secdtd {

/// What the words of a tensor are to whoever holds it.
enum class Holding : std::uint8_t {
  leading_share,  ///< the server's share, or in the clear engine the value itself; public constants go here
  other_share,
  shape_only,  ///< there are no words
};

/// A flat tensor, additively shared modulo 2^bits. With one bit these are Boolean shares. Bits of a word above the
/// ring's are arbitrary. Everything in this header is local: it sends nothing.
struct Shares {
  Holding holding = Holding::shape_only;
  int bits = 0;
  std::size_t size = 0;
  std::vector<Word> words;

  /// A tensor of the same holder whose words are word(0), word(1), ... A shape-only holder never calls `word`.
  template <typename Words>
  [[nodiscard]] Shares derive(std::size_t new_size, int new_bits, const Words& word) const {
    require(new_bits >= 1 && new_bits <= 64, "a ring has from 1 to 64 bits");
    Shares result{holding, new_bits, new_size, std::vector<Word>(holding == Holding::shape_only ? 0 : new_size)};
    for (std::size_t i = 0; i < result.words.size(); ++i) result.words[i] = word(i);
    return result;
  }

  /// This holder's part of a public constant.
  [[nodiscard]] Word part_of(std::int64_t constant) const {
    return holding == Holding::leading_share ? static_cast<Word>(constant) : 0;
  }
};

Shares operator+(const Shares& a, const Shares& b);
Shares operator-(const Shares& a, const Shares& b);
Shares operator+(const Shares& x, std::int64_t constant);
Shares operator-(const Shares& x, std::int64_t constant);
Shares operator-(std::int64_t constant, const Shares& x);
Shares operator*(const Shares& x, std::int64_t constant);

/// Adds the public constant(i) to element i.
template <typename Constants>
Shares plus_each(const Shares& x, const Constants& constant) {
  return x.derive(x.size, x.bits, [&](std::size_t i) { return x.words[i] + x.part_of(constant(i)); });
}

/// The same values in a ring that is no wider.
Shares narrowed(const Shares& x, int bits);

/// The values times 2^shift, in a ring that is wider by as much.
Shares shifted_up(const Shares& x, int shift);

/// As a source of `gather`: a zero.
inline constexpr std::size_t nowhere = std::numeric_limits<std::size_t>::max();

/// Element i of the result is element source(i) of x.
template <typename Sources>
Shares gather(const Shares& x, std::size_t size, const Sources& source) {
  return x.derive(size, x.bits, [&](std::size_t i) {
    const std::size_t from = source(i);
    return from == nowhere ? 0 : x.words[from];
  });
}

/// Calls fill(words) on a copy of x, unless it is a shape only. For linear maps that scatter.
template <typename Fill>
Shares edited(Shares x, const Fill& fill) {
  if (x.holding != Holding::shape_only) fill(x.words);
  return x;
}

Shares slice(const Shares& x, std::size_t first, std::size_t size);

/// Each element `times` in a row.
Shares repeat_each(const Shares& x, std::size_t times);

/// The whole tensor `times` over.
Shares repeat_all(const Shares& x, std::size_t times);

// The rest treat tensors as matrices, stored row by row.

/// The columns of `left`, then those of `right`, in the wider of their rings. `columns` takes them apart again.
Shares side_by_side(const Shares& left, const Shares& right, std::size_t rows);

/// `count` columns from `first`, in a ring of `bits`.
Shares columns(const Shares& x, std::size_t rows, std::size_t first, std::size_t count, int bits);

/// Swaps the first two axes of a tensor of shape (rows, any, cell).
Shares transposed(const Shares& x, std::size_t rows, std::size_t cell = 1);

Shares row_sums(const Shares& x, std::size_t rows);
Shares column_sums(const Shares& x, std::size_t rows);

/// The signed values of a tensor from both parties' shares, for whoever runs and checks both.
std::vector<std::int64_t> reconstruct(const Shares& server, const Shares& client);

/// The same for Boolean shares: the positions of the ones.
std::vector<std::size_t> marked_positions(const Shares& server, const Shares& client);

/// The signed values of a tensor of the clear engine.
std::vector<std::int64_t> values_of(const Shares& clear);

}  // namespace secdtd
