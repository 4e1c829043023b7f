#pragma once

#include <cstddef>
#include <functional>

namespace secdtd {

/// Calls work(job, thread) for each job, in up to `threads` threads that count from 0. Rethrows what one of them threw.
void in_parallel(std::size_t threads, std::size_t jobs, const std::function<void(std::size_t, std::size_t)>& work);

}  // namespace secdtd
