#pragma once

#include <cstddef>

// Products in single precision, with the widest instructions that the processor has. They run on the calling thread
// alone, so that a result does not depend on the number of cores.
namespace secdtd {

/// A block of a matrix that is stored row after row.
template <typename Number>
struct Strided {
  Number* first;
  std::size_t rows;
  std::size_t columns;
  std::size_t stride;  ///< from one row to the next
};

void multiply(Strided<const float> left, Strided<const float> right, Strided<float> product);

/// `left` times the transpose of `right`.
void multiply_by_transposed(Strided<const float> left, Strided<const float> right, Strided<float> product);

}  // namespace secdtd
