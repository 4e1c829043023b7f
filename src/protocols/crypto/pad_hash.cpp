#include "protocols/crypto/pad_hash.hpp"

#include <algorithm>
#include <cstring>

namespace secdtd {
namespace {

SECDTD_VECTORISED void low_words(const Block* __restrict blocks, std::size_t count, Word* __restrict out) {
  for (std::size_t i = 0; i < count; ++i) out[i] = blocks[i].low;
}

}  // namespace

void PadHash::pads(Block tweak, std::span<const Block> keys, Block offset, std::size_t width, Word* out) {
  for (std::size_t first = 0; first < keys.size(); first += ots_per_tweak, ++tweak.low) {
    const std::size_t count = std::min(ots_per_tweak, keys.size() - first);
    hash_.rekey(tweak);
    hash_.compress(&keys[first], offset, hashed_.data(), count);
    if (width == 1) {
      low_words(hashed_.data(), count, out + first);
    } else if (width == 2) {
      std::memcpy(out + 2 * first, hashed_.data(), count * sizeof(Block));
    } else {
      for (std::size_t i = 0; i < count; ++i) {
        Word* row = out + (first + i) * width;
        stretcher_.rekey(hashed_[i]);
        stretcher_.stream({1}, row, width / 2);
        if (width % 2 == 0) continue;
        stretcher_.stream({0}, &hashed_[i], 1);
        row[width - 1] = hashed_[i].low;
      }
    }
  }
}

}  // namespace secdtd
