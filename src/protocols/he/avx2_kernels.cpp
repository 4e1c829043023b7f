#include "protocols/he/kernel_bodies.hpp"

namespace secdtd::he {

const Kernels avx2_kernels = compiled_kernels;

}  // namespace secdtd::he
