#include "model/matrix_product.hpp"

#include <oneapi/dnnl/dnnl.h>

#include "base/errors.hpp"

// Declared here because omp.h belongs to one compiler, and tools such as clang-tidy may not have it.
extern "C" void omp_set_num_threads(int threads);

namespace secdtd {
namespace {

void sgemm(Strided<const float> left, char transpose_right, Strided<const float> right, Strided<float> product) {
  const auto size = [](std::size_t count) { return static_cast<dnnl_dim_t>(count); };
  // OpenMP keeps this setting for each thread.
  omp_set_num_threads(1);
  const dnnl_status_t status =
      dnnl_sgemm('N', transpose_right, size(product.rows), size(product.columns), size(left.columns), 1, left.first,
                 size(left.stride), right.first, size(right.stride), 0, product.first, size(product.stride));
  if (status != dnnl_success) throw RunError("oneDNN's matrix product failed with status {}", static_cast<int>(status));
}

}  // namespace

void multiply(Strided<const float> left, Strided<const float> right, Strided<float> product) {
  require(left.columns == right.rows && product.rows == left.rows && product.columns == right.columns,
          "the shapes of a product agree");
  sgemm(left, 'N', right, product);
}

void multiply_by_transposed(Strided<const float> left, Strided<const float> right, Strided<float> product) {
  require(left.columns == right.columns && product.rows == left.rows && product.columns == right.rows,
          "the shapes of a product agree");
  sgemm(left, 'T', right, product);
}

}  // namespace secdtd
