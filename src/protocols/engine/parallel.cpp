#include "protocols/engine/parallel.hpp"

#include <algorithm>
#include <atomic>
#include <exception>
#include <vector>

namespace secdtd {

void in_parallel(std::size_t threads, std::size_t jobs, const std::function<void(std::size_t, std::size_t)>& work) {
  if (std::min(threads, jobs) <= 1) {
    for (std::size_t job = 0; job < jobs; ++job) work(job, 0);
    return;
  }
  std::atomic<std::size_t> next = 0;
  std::vector<std::exception_ptr> errors(threads);
#pragma omp parallel for num_threads(threads) schedule(static, 1)
  for (std::size_t thread = 0; thread < threads; ++thread) {
    try {
      for (std::size_t job = next++; job < jobs; job = next++) work(job, thread);
    } catch (...) {
      errors[thread] = std::current_exception();
    }
  }
  for (const std::exception_ptr& error : errors) {
    if (error) std::rethrow_exception(error);
  }
}

}  // namespace secdtd
