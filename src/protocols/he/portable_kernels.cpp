#include "protocols/he/kernel_bodies.hpp"

namespace secdtd::he {

const Kernels portable_kernels = compiled_kernels;

}  // namespace secdtd::he
