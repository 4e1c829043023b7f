#include "protocols/engine/ring_matrix.hpp"

#include <algorithm>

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

}  // namespace

std::vector<Word> ring_products(const Call& call, const Word* left, const Word* right) {
  std::vector<Word> out(call.batch * call.count * call.width);
  for (std::size_t i = 0; i < call.batch; ++i) {
    add_product(left + i * call.count * call.inner, right + i * call.inner * call.width,
                &out[i * call.count * call.width], call.count, call.inner, call.width);
  }
  return out;
}

}  // namespace secdtd
