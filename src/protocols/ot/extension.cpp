#include "protocols/ot/extension.hpp"

#include <array>
#include <cstring>

namespace secdtd {
namespace {

constexpr std::size_t lanes = 4;
/// Rows are not aligned to this size, so they are read and written by memcpy.
using Lanes = Word __attribute__((vector_size(lanes * sizeof(Word))));

/// One cache line more than a row needs, so that a column of rows does not fall into one cache set.
constexpr std::size_t row_stride = batch_ots / 64 + 8;

/// Row b becomes the sum of the streams whose index has bit b set, and `sum` that of all 16.
SECDTD_VECTORISED void fold_streams(const Word* streams, std::size_t words, Word* rows, Word* sum) {
  for (std::size_t w = 0; w < words; w += lanes) {
    Lanes partial[seeds_per_group];
    for (std::size_t x = 0; x < seeds_per_group; ++x) {
      std::memcpy(&partial[x], streams + x * row_stride + w, sizeof(Lanes));
    }
#pragma GCC unroll 4
    for (std::size_t bit = 0; bit < bits_per_seed_group; ++bit) {
      Lanes odd{};
#pragma GCC unroll 8
      for (std::size_t pair = 0; pair < seeds_per_group >> (bit + 1); ++pair) {
        odd ^= partial[2 * pair + 1];
        partial[pair] = partial[2 * pair] ^ partial[2 * pair + 1];
      }
      std::memcpy(rows + bit * row_stride + w, &odd, sizeof(Lanes));
    }
    std::memcpy(sum + w, &partial[0], sizeof(Lanes));
  }
}

/// Three steps of Eklundh's transposition on eight rows that lie `distance` apart.
[[gnu::always_inline]] inline void swap_quadrants(Lanes* rows, std::size_t distance, const std::array<Word, 3>& masks) {
#pragma GCC unroll 3
  for (std::size_t step = 0; step < 3; ++step) {
    const std::size_t gap = 1U << step;
#pragma GCC unroll 8
    for (std::size_t i = 0; i < 8; ++i) {
      if ((i & gap) != 0) continue;
      const Lanes moved = ((rows[i] >> (gap * distance)) ^ rows[i + gap]) & masks[step];
      rows[i + gap] ^= moved;
      rows[i] ^= moved << (gap * distance);
    }
  }
}

/// Transposes 128 rows of 256 bits into 256 keys, as eight squares of 64 bits, four side by side.
SECDTD_VECTORISED void transpose_strip(const Word* matrix, Block* keys) {
  constexpr std::array<Word, 3> near_masks{0x5555555555555555, 0x3333333333333333, 0x0f0f0f0f0f0f0f0f};
  constexpr std::array<Word, 3> far_masks{0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 0x00000000ffffffff};
  Lanes squares[key_bits];
  Lanes rows[8];
  for (std::size_t first = 0; first < key_bits; first += 8) {
    for (std::size_t i = 0; i < 8; ++i) std::memcpy(&rows[i], matrix + (first + i) * row_stride, sizeof(Lanes));
    swap_quadrants(rows, 1, near_masks);
    for (std::size_t i = 0; i < 8; ++i) squares[first + i] = rows[i];
  }
  for (std::size_t column = 0; column < 16; ++column) {
    Lanes* first = squares + 64 * (column / 8) + column % 8;
    for (std::size_t i = 0; i < 8; ++i) rows[i] = first[8 * i];
    swap_quadrants(rows, 8, far_masks);
    for (std::size_t i = 0; i < 8; ++i) first[8 * i] = rows[i];
  }
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    for (std::size_t i = 0; i < 64; ++i) keys[64 * lane + i] = {squares[i][lane], squares[64 + i][lane]};
  }
}

SECDTD_VECTORISED void add_masked(Word* __restrict row, const Word* __restrict addend, Word mask, std::size_t words) {
  for (std::size_t w = 0; w < words; ++w) row[w] ^= addend[w] & mask;
}

}  // namespace

OtExtension::OtExtension(const PuncturedSeeds& seeds)
    : delta_(seeds.delta), streams_(seeds_per_group * row_stride), matrix_((key_bits + 1) * row_stride) {
  for (const Block seed : seeds.own) receiving_.emplace_back(seed);
  for (const Block seed : seeds.peers) sending_.emplace_back(seed);
}

void OtExtension::request(Word batch, std::span<const Word> choices, Word* message, Block* keys) {
  const std::size_t words = choices.size();
  for (std::size_t group = 0; group < seed_groups; ++group) {
    const Word* sum = expand(receiving_, batch, group, 0, words);
    for (std::size_t w = 0; w < words; ++w) message[group * words + w] = sum[w] ^ choices[w];
  }
  transpose(words, keys);
}

void OtExtension::answer(Word batch, std::span<const Word> message, Block* keys) {
  const std::size_t words = message.size() / seed_groups;
  // The seed that is missing has index zero, and so enters none of the rows.
  for (std::size_t group = 0; group < seed_groups; ++group) expand(sending_, batch, group, 1, words);
  for (std::size_t row = 0; row < key_bits; ++row) {
    const Word delta_bit = ((row < 64 ? delta_.low : delta_.high) >> (row % 64)) & 1;
    add_masked(&matrix_[row * row_stride], &message[row / bits_per_seed_group * words], -delta_bit, words);
  }
  transpose(words, keys);
}

const Word* OtExtension::expand(std::vector<Aes>& generators, Word batch, std::size_t group, std::size_t first_seed,
                                std::size_t words) {
  require(words > 0 && 64 * words <= batch_ots, "an OT batch is empty or too large");
  for (std::size_t x = first_seed; x < seeds_per_group; ++x)
    generators[group * seeds_per_group + x].stream({0, batch}, &streams_[x * row_stride], round_up(words, 4) / 2);
  Word* sum = &matrix_[key_bits * row_stride];
  fold_streams(streams_.data(), words, &matrix_[group * bits_per_seed_group * row_stride], sum);
  return sum;
}

void OtExtension::transpose(std::size_t words, Block* keys) {
  for (std::size_t w = 0; w < words; w += lanes) transpose_strip(&matrix_[w], keys + 64 * w);
}

}  // namespace secdtd
