#include "protocols/crypto/pad_hash.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
#include "protocols/crypto/random.hpp"

namespace secdtd {
namespace {

constexpr std::size_t blocks_in_cache = 512;

SECDTD_VECTORISED void add_offset(const Block* __restrict keys, Block offset, Block* __restrict out,
                                  std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) out[i] = keys[i] ^ offset;
}

SECDTD_VECTORISED void feed_forward(const Block* __restrict keys, Block offset, Block* __restrict out,
                                    std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) out[i] ^= keys[i] ^ offset;
}

SECDTD_VECTORISED void add_tweaks(Block base, Block* out, std::size_t count) {
  for (std::size_t i = 0; i < count; ++i) out[i] = {base.low ^ i, base.high};
}

SECDTD_VECTORISED void unpack(const Block* __restrict blocks, Block base, Word* __restrict out, std::size_t words) {
  for (std::size_t i = 0; i < words / 2; ++i) {
    out[2 * i] = blocks[i].low ^ base.low;
    out[2 * i + 1] = blocks[i].high ^ base.high;
  }
  if (words % 2 == 1) out[words - 1] = blocks[words / 2].low ^ base.low;
}

}  // namespace

PadHash::PadHash() : aes_(derive_key("secdtd fixed key", Block{})) {}

void PadHash::hash(std::span<const Block> keys, Block offset, Block* pads) {
  for (std::size_t first = 0; first < keys.size(); first += blocks_in_cache) {
    const std::size_t count = std::min(blocks_in_cache, keys.size() - first);
    add_offset(&keys[first], offset, pads + first, count);
    aes_.encrypt(pads + first, pads + first, count);
    feed_forward(&keys[first], offset, pads + first, count);
  }
}

void PadHash::stretch(std::span<const Block> keys, Block offset, std::size_t width, Word* pads) {
  if (permuted_.size() < keys.size()) permuted_.resize(keys.size());
  if (width == 1) {
    hash(keys, offset, permuted_.data());
    for (std::size_t i = 0; i < keys.size(); ++i) pads[i] = permuted_[i].low;
    return;
  }
  // The tweakable hash AES(AES(x) ^ j) ^ AES(x), for j = 0, 1, ...
  const std::size_t blocks = ceil_div(width, 2);
  if (tweaked_.size() < keys.size() * blocks) tweaked_.resize(keys.size() * blocks);
  add_offset(keys.data(), offset, permuted_.data(), keys.size());
  aes_.encrypt(permuted_.data(), permuted_.data(), keys.size());
  for (std::size_t i = 0; i < keys.size(); ++i) add_tweaks(permuted_[i], &tweaked_[i * blocks], blocks);
  aes_.encrypt(tweaked_.data(), tweaked_.data(), keys.size() * blocks);
  for (std::size_t i = 0; i < keys.size(); ++i) unpack(&tweaked_[i * blocks], permuted_[i], pads + i * width, width);
}

}  // namespace secdtd
