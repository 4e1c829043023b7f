#pragma once

#include <malloc.h>

namespace secdtd {

/// For `main` to call. The protocols make and free large tensors all the time, and by default glibc hands each back to
/// the kernel, so that the next one page-faults.
inline void keep_freed_memory() {
#ifdef __GLIBC__
  mallopt(M_MMAP_THRESHOLD, 32 << 20);
  mallopt(M_TRIM_THRESHOLD, 1 << 30);
  mallopt(M_TOP_PAD, 64 << 20);
#endif
}

}  // namespace secdtd
