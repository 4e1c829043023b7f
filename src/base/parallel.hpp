#pragma once

#include <cstddef>
#include <functional>
#include <string>

namespace secdtd {

/// The cores that this process may use.
std::size_t available_cores();

/// Does jobs 0 to count - 1 on up to `threads` threads, each with a worker of its own from `make_worker`. `deliver`
/// gets the results in order, one at a time, and workers run only a little ahead of it. The first error stops all, and
/// is thrown here.
void run_in_order(std::size_t count, std::size_t threads,
                  const std::function<std::function<std::string(std::size_t)>()>& make_worker,
                  const std::function<void(const std::string&)>& deliver);

}  // namespace secdtd
