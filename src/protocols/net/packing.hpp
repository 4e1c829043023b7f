#pragma once

#include <bit>
#include <vector>

#include "base/arithmetic.hpp"
#include "base/errors.hpp"
#include "base/units.hpp"
#include "protocols/crypto/block.hpp"

namespace secdtd {

static_assert(std::endian::native == std::endian::little, "the wire format is little-endian");

/// Everything on the wire is a whole number of 64-bit words.
using Payload = std::vector<Word>;

constexpr std::size_t words_for_bits(std::size_t bits) { return ceil_div(bits, 64); }

constexpr Bytes bytes_of_words(std::size_t words) { return {words * sizeof(Word)}; }

/// Packs the low `bits` of `count` values into words_for_bits(count * bits) words, and unpacks them. Four streams are
/// interleaved, so that vector instructions do the work.
void pack_words(const Word* values, std::size_t count, int bits, Word* packed);
void unpack_words(const Word* packed, std::size_t count, int bits, Word* values);

/// Packs numbers of any width up to 64 bits, end to end.
class BitWriter {
 public:
  explicit BitWriter(std::size_t total_bits) : words_(words_for_bits(total_bits) + 1), total_bits_(total_bits) {}

  /// Appends the low `bits` of value(0), ..., value(count - 1).
  template <typename Values>
  void put(std::size_t count, int bits, const Values& value) {
    require(position_ + count * bits <= total_bits_, "a message outgrew its size");
    const Word mask = low_mask(bits);
    Word* out = words_.data() + position_ / 64;
    unsigned used = position_ % 64;
    Word pending = *out;
    for (std::size_t i = 0; i < count; ++i) {
      const Word next = value(i) & mask;
      pending |= next << used;
      *out = pending;
      const bool full = used + bits >= 64;
      pending = full ? (next >> 1) >> (63 - used) : pending;
      out += full ? 1 : 0;
      used = (used + bits) % 64;
    }
    *out = pending;
    position_ += count * bits;
  }

  Payload finish() {
    require(position_ == total_bits_, "a message fell short of its size");
    words_.pop_back();
    return std::move(words_);
  }

 private:
  Payload words_;
  std::size_t total_bits_;
  std::size_t position_ = 0;
};

class BitReader {
 public:
  explicit BitReader(Payload words) : words_(std::move(words)) {}

  void skip(std::size_t bits) { position_ += bits; }

  /// Calls take(i, value) for each of the next `count` numbers.
  template <typename Sink>
  void get(std::size_t count, int bits, const Sink& take) {
    require(position_ + count * bits <= 64 * words_.size(), "a read ran past its message");
    const Word mask = low_mask(bits);
    const Word* in = words_.data();
    std::size_t position = position_;
    for (std::size_t i = 0; i < count; ++i, position += bits) {
      const unsigned used = position % 64;
      const Word upper = in[(position + bits - 1) / 64];
      take(i, ((in[position / 64] >> used) | ((upper << 1) << (63 - used))) & mask);
    }
    position_ = position;
  }

 private:
  Payload words_;
  std::size_t position_ = 0;
};

}  // namespace secdtd
