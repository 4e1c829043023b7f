#include "base/parallel.hpp"

#include <sched.h>

#include <algorithm>
#include <condition_variable>
#include <exception>
#include <map>
#include <mutex>
#include <thread>
#include <vector>

#include "base/host.hpp"

namespace secdtd {

std::size_t available_cores() {
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof(allowed), &allowed) == 0) return static_cast<std::size_t>(CPU_COUNT(&allowed));
  return std::max(1U, std::thread::hardware_concurrency());
}

void run_in_order(std::size_t count, std::size_t threads,
                  const std::function<std::function<std::string(std::size_t)>()>& make_worker,
                  const std::function<void(const std::string&)>& deliver) {
  const std::size_t window = 16 * threads;
  std::mutex mutex;
  std::condition_variable changed;
  std::map<std::size_t, std::string> finished;
  std::size_t started = 0;
  std::size_t delivered = 0;
  std::exception_ptr error;

  const auto work = [&] {
    const auto worker = make_worker();
    std::unique_lock lock(mutex);
    for (;;) {
      changed.wait(lock, [&] { return error || started < delivered + window; });
      if (error || started == count) return;
      const std::size_t job = started++;
      lock.unlock();
      stop_if_cancelled();
      std::string result = worker(job);
      lock.lock();
      finished.emplace(job, std::move(result));
      for (; !error && finished.contains(delivered); ++delivered) deliver(finished.extract(delivered).mapped());
      changed.notify_all();
    }
  };
  {
    std::vector<std::jthread> pool;
    while (pool.size() < std::min(threads, count)) {
      pool.emplace_back([&, host = current_host()] {
        const HostScope scope(host);
        try {
          work();
        } catch (...) {
          const std::lock_guard lock(mutex);
          if (!error) error = std::current_exception();
          changed.notify_all();
        }
      });
    }
  }
  if (error) std::rethrow_exception(error);
}

}  // namespace secdtd
