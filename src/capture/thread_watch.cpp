#include "capture/thread_watch.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstdlib>
#include <cstring>
#include <set>
#include <utility>

#include "harness/processes.hpp"
#include "harness/sockets.hpp"

namespace secdtd::capture {
namespace {

using harness::Clock;
using harness::Descriptor;
using Text = std::array<char, 512>;

/// How far the CPU clock of a running process lags behind, at the usual 250 ticks a second.
constexpr Seconds scheduler_tick{0.004};
constexpr Seconds rounding{1e-7};

/// The start of a file under /proc, afresh. Empty if its thread has gone.
char* reread(const Descriptor& file, Text& text) {
  const ssize_t size = ::pread(file.get(), text.data(), text.size() - 1, 0);
  text[static_cast<std::size_t>(std::max<ssize_t>(size, 0))] = 0;
  return text.data();
}

/// The fields of a thread's stat file from its state on. The name before that may hold anything.
char* from_state(const Descriptor& stat, Text& text) {
  char* name_end = std::strrchr(reread(stat, text), ')');
  return name_end != nullptr ? name_end + 2 : nullptr;
}

bool is_alive(const char* state) { return state != nullptr && *state != 'Z' && *state != 'X'; }

Wait wait_in(long call, unsigned long first, unsigned long second, pid_t thread) {
  switch (call) {
    case SYS_read:
    case SYS_readv:
      return harness::socket_inode(thread, static_cast<int>(first)) != 0 ? Wait::read : Wait::other;
    case SYS_recvfrom:
    case SYS_recvmsg:
    case SYS_accept:
    case SYS_accept4:
    case SYS_splice:
      return Wait::read;
#ifdef SYS_poll
    case SYS_poll:
#endif
    case SYS_ppoll:
      return second > 0 ? Wait::poll : Wait::timer;
#ifdef SYS_select
    case SYS_select:
#endif
    case SYS_pselect6:
      return first > 0 ? Wait::event_loop : Wait::timer;
#ifdef SYS_epoll_wait
    case SYS_epoll_wait:
#endif
#ifdef SYS_epoll_pwait2
    case SYS_epoll_pwait2:
#endif
    case SYS_epoll_pwait:
    case SYS_io_uring_enter:
      return Wait::event_loop;
    case SYS_nanosleep:
    case SYS_clock_nanosleep:
      return Wait::timer;
    default:
      return Wait::other;
  }
}

}  // namespace

ThreadWatch::ThreadWatch(const harness::Program& program)
    : program_(program), load_(harness::checked(::open("/proc/loadavg", O_RDONLY | O_CLOEXEC), "read /proc/loadavg")) {}

bool ThreadWatch::find_new_threads(bool is_final) {
  // The file ends with the newest thread or process of the whole system, which spares nearly every search.
  Text text;
  const char* last = std::strrchr(reread(load_, text), ' ');
  const long newest = last != nullptr ? std::atol(last) : 0;
  const bool has_changed = newest != std::exchange(newest_id_, newest) || newest == 0;
  // A thread gets its number a moment before it can be found, so a search counts only if its maker was asleep.
  if (!has_changed && !(is_final && must_search_)) return false;
  must_search_ = !is_final;

  std::set<pid_t> known;
  for (const Thread& thread : threads_) known.insert(thread.id);
  for (const pid_t id : program_.processes()) {
    clockid_t clock{};
    const auto is_it = [&](const Process& process) { return process.id == id; };
    if (std::none_of(processes_.begin(), processes_.end(), is_it) && ::clock_getcpuclockid(id, &clock) == 0)
      processes_.push_back({id, clock, {}, Clock::now()});
    for (const pid_t thread : harness::threads_of(id)) {
      if (known.contains(thread)) continue;
      const auto file = [&](std::string_view name) {
        Descriptor opened(::open(fmt::format("/proc/{}/task/{}/{}", id, thread, name).c_str(), O_RDONLY | O_CLOEXEC));
        if (!opened && errno == EMFILE) harness::fail_to("follow so many threads");
        return opened;
      };
      Descriptor stat = file("stat");
      if (is_alive(from_state(stat, text)))
        threads_.push_back({thread, std::move(stat), file("schedstat"), file("syscall")});
    }
  }
  return threads_.size() > known.size();
}

void ThreadWatch::move_to_front(std::size_t thread) {
  const auto place = threads_.begin() + static_cast<std::ptrdiff_t>(thread);
  if (thread > 0) std::rotate(threads_.begin(), place, place + 1);
}

// A thread that runs during the scan may wake one that was passed already, and then sleep. Its CPU time gives it away.
bool ThreadWatch::is_asleep() {
  find_new_threads(false);
  const Seconds before = cpu_time();
  const std::size_t known = threads_.size();
  Text text;
  for (std::size_t i = 0; i < threads_.size();) {
    const char* state = from_state(threads_[i].stat, text);
    if (!is_alive(state)) {
      threads_.erase(threads_.begin() + static_cast<std::ptrdiff_t>(i));
    } else if (*state == 'R' || *state == 'D') {
      move_to_front(i);
      return false;
    } else {
      ++i;
    }
  }
  // A thread shows as ended a moment before it wakes the one that waits for it.
  if (threads_.size() < known && !threads_.empty()) return false;
  if (find_new_threads(true) || cpu_time() != before) return false;
  last_asleep_ = Clock::now();
  return true;
}

Seconds ThreadWatch::cpu_time() {
  const Clock::time_point now = Clock::now();
  Seconds living{};
  std::erase_if(processes_, [&](Process& process) {
    timespec time{};
    if (::clock_gettime(process.clock, &time) != 0) {
      // Its clock went with it, before it showed the last stretch.
      ended_cpu_ += process.cpu + std::min<Seconds>(now - std::max(process.cpu_changed, last_asleep_), scheduler_tick);
      return true;
    }
    const Seconds cpu = std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
    if (cpu != std::exchange(process.cpu, cpu)) process.cpu_changed = now;
    living += cpu;
    return false;
  });
  return ended_cpu_ + living;
}

ThreadWatch::Usage ThreadWatch::take_usage() {
  const Seconds total = cpu_time();
  Usage usage{total - std::exchange(taken_cpu_, total)};
  Seconds found{};
  Text text;
  for (std::size_t i = 0; i < threads_.size() && std::chrono::abs(usage.cpu - found) > rounding; ++i) {
    Thread& thread = threads_[i];
    char* rest = reread(thread.schedule, text);
    const Seconds cpu = std::chrono::nanoseconds(std::strtoll(rest, &rest, 10));
    const Seconds queueing = std::chrono::nanoseconds(std::strtoll(rest, &rest, 10));
    if (cpu <= thread.cpu) continue;
    usage.threads.push_back({thread.id, cpu - std::exchange(thread.cpu, cpu)});
    usage.queueing += queueing - std::exchange(thread.queueing, queueing);
    found += usage.threads.back().cpu;
    move_to_front(i);
  }
  return usage;
}

Seconds ThreadWatch::system_time() const {
  constexpr int fields_before = 12;
  Text text;
  const char* field = threads_.empty() ? nullptr : from_state(threads_.front().stat, text);
  for (int i = 0; i < fields_before && field != nullptr; ++i) field = std::strchr(field + 1, ' ');
  return Seconds{field != nullptr ? std::atof(field) / static_cast<double>(::sysconf(_SC_CLK_TCK)) : 0};
}

Wait ThreadWatch::wait() {
  const auto wait_of = [](const Thread& thread) {
    // Where the system hides the call, the likeliest one has to do.
    if (!thread.call) return Wait::read;
    Text text;
    char* start = reread(thread.call, text);
    char* rest = start;
    const long call = std::strtol(start, &rest, 10);
    if (rest == start) return *start == 0 && errno == EPERM ? Wait::read : Wait::other;
    const unsigned long first = std::strtoul(rest, &rest, 16);
    return wait_in(call, first, std::strtoul(rest, &rest, 16), thread.id);
  };
  for (const Thread& thread : threads_) {
    if (&thread != threads_.data() && thread.id != listener_) continue;
    if (const Wait wait = wait_of(thread); watches_sockets(wait)) return wait;
  }
  Wait deepest = Wait::other;
  for (const Thread& thread : threads_) {
    deepest = std::min(deepest, wait_of(thread));
    if (!watches_sockets(deepest)) continue;
    listener_ = thread.id;
    break;
  }
  return deepest;
}

}  // namespace secdtd::capture
