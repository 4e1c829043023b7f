#pragma once

#include <cstdlib>

// Which hand-vectorised kernels this processor can run. SECDTD_PORTABLE in the environment turns them off, so that
// tests reach the portable code too.
namespace secdtd {

inline bool has_avx2() {
#ifdef __x86_64__
  // NOLINTNEXTLINE(concurrency-mt-unsafe): nothing sets the environment while protocols run
  static const bool has = __builtin_cpu_supports("avx2") && std::getenv("SECDTD_PORTABLE") == nullptr;
  return has;
#else
  return false;
#endif
}

}  // namespace secdtd
