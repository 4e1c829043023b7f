#include "emulation/punctual_thread.hpp"

#include <sched.h>
#include <sys/eventfd.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <cerrno>
#include <ctime>

namespace secdtd::emulation {
namespace {

/// The kernel's `sched_attr`, which the C library does not declare.
struct SchedulingRequest {
  std::uint32_t size = sizeof(SchedulingRequest);
  std::uint32_t policy = SCHED_OTHER;
  std::uint64_t flags = 0;
  std::int32_t nice = 0;
  std::uint32_t priority = 0;
  std::uint64_t slice_nanoseconds = 0;
  std::uint64_t deadline = 0;
  std::uint64_t period = 0;
};

/// Real-time priority needs a right that few users have. Since Linux 6.12 anyone may ask for a short time slice, which
/// lets a thread that wakes go before those that compute.
void ask_for_prompt_wake_ups() {
  ::prctl(PR_SET_TIMERSLACK, 1);
  const SchedulingRequest real_time{.policy = SCHED_FIFO, .priority = 1};
  if (::syscall(SYS_sched_setattr, 0, &real_time, 0) == 0) return;
  const SchedulingRequest short_slice{.nice = ::nice(0), .slice_nanoseconds = 100'000};
  ::syscall(SYS_sched_setattr, 0, &short_slice, 0);
}

}  // namespace

PunctualThread::PunctualThread() : alarm_(harness::checked(::eventfd(0, EFD_CLOEXEC), "make an event")) {}

void PunctualThread::start(std::function<void()> step) {
  thread_ = std::thread([this, step = std::move(step)] {
    ask_for_prompt_wake_ups();
    try {
      while (!stopping_) step();
    } catch (...) {
      failure_ = std::current_exception();
      failed_ = true;
    }
    timespec used{};
    ::clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    cpu_time_ = std::chrono::seconds(used.tv_sec) + std::chrono::nanoseconds(used.tv_nsec);
  });
}

void PunctualThread::wake() const { ::eventfd_write(alarm_.get(), 1); }

Seconds PunctualThread::stop() {
  stopping_ = true;
  wake();
  if (thread_.joinable()) thread_.join();
  return cpu_time_;
}

void PunctualThread::check() const {
  if (failed_) std::rethrow_exception(failure_);
}

void PunctualThread::sleep(std::span<pollfd> watched, std::optional<Seconds> patience) const {
  watched.front() = {alarm_.get(), POLLIN, 0};
  // The kernel lets a wait overrun by a thousandth of its length, so a long one is taken in two parts.
  const Seconds wait = std::max(Seconds{}, patience.value_or(Seconds{}));
  const std::int64_t nanoseconds =
      std::chrono::ceil<std::chrono::nanoseconds>(wait.count() > 0.01 ? 0.99 * wait : wait).count();
  const timespec limit{nanoseconds / std::nano::den, nanoseconds % std::nano::den};
  if (::ppoll(watched.data(), watched.size(), patience ? &limit : nullptr, nullptr) < 0 && errno != EINTR)
    harness::fail_to("wait for traffic");
  if (eventfd_t count = 0; watched.front().revents != 0) ::eventfd_read(alarm_.get(), &count);
}

}  // namespace secdtd::emulation
