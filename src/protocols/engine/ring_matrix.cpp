#include "protocols/engine/ring_matrix.hpp"

#include <algorithm>

#include "base/arithmetic.hpp"
#include "protocols/engine/parallel.hpp"

namespace secdtd {
namespace {

// Eigen vectorises no 64-bit integer product, and cannot choose an instruction set at run time.
SECDTD_VECTORISED void add_product(const Word* __restrict left, const Word* __restrict right, Word* __restrict out,
                                   std::size_t rows, std::size_t inner, std::size_t width) {
  constexpr std::size_t panel = 8;
  std::size_t k = 0;
  for (; k + panel <= inner; k += panel) {
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t column = 0; column < width; ++column) {
        Word sum = out[row * width + column];
        for (std::size_t i = 0; i < panel; ++i) sum += left[row * inner + k + i] * right[(k + i) * width + column];
        out[row * width + column] = sum;
      }
    }
  }
  for (; k < inner; ++k) {
    for (std::size_t row = 0; row < rows; ++row) {
      for (std::size_t column = 0; column < width; ++column) {
        out[row * width + column] += left[row * inner + k] * right[k * width + column];
      }
    }
  }
}

/// A word is cut into signed halves, since vector units multiply 32 bits at a time.
SECDTD_VECTORISED void add_multiple(Word factor, const std::int32_t* __restrict weights, Word* __restrict low_sums,
                                    std::uint32_t* __restrict high_sums, std::size_t width) {
  const auto low = static_cast<std::int32_t>(factor);
  const auto high = static_cast<std::uint32_t>((factor - static_cast<Word>(low)) >> 32);
  for (std::size_t column = 0; column < width; ++column) {
    low_sums[column] += static_cast<Word>(std::int64_t{low} * weights[column]);
    high_sums[column] += high * static_cast<std::uint32_t>(weights[column]);
  }
}

}  // namespace

std::vector<Word> ring_products(const Call& call, const Word* left, std::span<const std::int32_t> weights,
                                std::size_t threads) {
  // The sums of so many columns stay in the first-level cache.
  const std::size_t stretch = std::min<std::size_t>(2048, ceil_div(call.width, threads));
  const std::size_t stretches = ceil_div(call.width, stretch);
  std::vector<Word> out(call.count * call.width);
  in_parallel(threads, call.count * stretches, [&](std::size_t job, std::size_t /*thread*/) {
    const std::size_t row = job / stretches;
    const std::size_t first = job % stretches * stretch;
    std::vector<std::uint32_t> high_sums(std::min(stretch, call.width - first));
    Word* sums = &out[row * call.width + first];
    for (std::size_t k = 0; k < call.inner; ++k)
      add_multiple(left[row * call.inner + k], &weights[k * call.width + first], sums, high_sums.data(),
                   high_sums.size());
    for (std::size_t column = 0; column < high_sums.size(); ++column) sums[column] += Word{high_sums[column]} << 32;
  });
  return out;
}

std::vector<Word> ring_products(const Call& call, const Word* left, const Word* right) {
  std::vector<Word> out(call.batch * call.count * call.width);
  for (std::size_t i = 0; i < call.batch; ++i) {
    add_product(left + i * call.count * call.inner, right + i * call.inner * call.width,
                &out[i * call.count * call.width], call.count, call.inner, call.width);
  }
  return out;
}

}  // namespace secdtd
