#include "harness/processes.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <algorithm>
#include <charconv>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <set>
#include <sstream>

#include "base/text.hpp"

namespace secdtd::harness {
namespace {

namespace fs = std::filesystem;

template <typename Number>
Number leading_number(std::string_view text, int base = 10) {
  Number number = 0;
  std::from_chars(text.data(), text.data() + text.size(), number, base);
  return number;
}

std::vector<fs::path> entries_of(const std::string& folder) {
  std::vector<fs::path> entries;
  std::error_code error;
  for (fs::directory_iterator entry(folder, error); !error && entry != fs::directory_iterator(); entry.increment(error))
    entries.push_back(entry->path());
  return entries;
}

std::vector<pid_t> numbers_in(const std::string& folder) {
  std::vector<pid_t> numbers;
  for (const fs::path& entry : entries_of(folder)) {
    if (const auto number = leading_number<pid_t>(entry.filename().native()); number > 0) numbers.push_back(number);
  }
  return numbers;
}

/// A field of /proc/PID/stat, numbered as in proc(5).
std::int64_t stat_field(const std::string& stat, std::size_t number) {
  // The second field is the program's name, which may hold spaces and brackets.
  const std::size_t name_end = stat.rfind(") ");
  if (name_end == std::string::npos) return 0;
  const std::vector<std::string_view> fields = split(std::string_view(stat).substr(name_end + 2), ' ');
  return number - 3 < fields.size() ? leading_number<std::int64_t>(fields[number - 3]) : 0;
}

std::string stat_of(pid_t process) { return read_proc_file(fmt::format("/proc/{}/stat", process)); }

void append_children(pid_t parent, std::vector<pid_t>& found) {
  static const bool kernel_lists_children = ::access("/proc/thread-self/children", R_OK) == 0;
  if (!kernel_lists_children) {
    constexpr std::size_t parent_field = 4;
    for (const pid_t process : numbers_in("/proc")) {
      if (stat_field(stat_of(process), parent_field) == parent) found.push_back(process);
    }
    return;
  }
  for (const pid_t thread : threads_of(parent)) {
    const std::string children = read_proc_file(fmt::format("/proc/{}/task/{}/children", parent, thread));
    for (const std::string_view child : split(children, ' ')) {
      if (!child.empty()) found.push_back(leading_number<pid_t>(child));
    }
  }
}

std::set<std::uint64_t> socket_inodes(std::span<const pid_t> processes) {
  constexpr std::string_view prefix = "socket:[";
  std::set<std::uint64_t> inodes;
  for (const pid_t process : processes) {
    for (const fs::path& link : entries_of(fmt::format("/proc/{}/fd", process))) {
      std::error_code error;
      const std::string target = fs::read_symlink(link, error);
      if (target.starts_with(prefix)) inodes.insert(leading_number<std::uint64_t>(target.substr(prefix.size())));
    }
  }
  return inodes;
}

bool is_any_of(long call, std::initializer_list<long> calls) {
  return std::find(calls.begin(), calls.end(), call) != calls.end();
}

/// `call` is the text of /proc/PID/syscall: the number of the system call that a thread is in, and its arguments.
Wait wait_in(const std::string& call, pid_t process) {
  long number = -1;
  std::uint64_t first_argument = 0;
  if (!(std::istringstream(call) >> number >> std::hex >> first_argument)) return Wait::for_something_else;
  std::error_code error;
  const bool on_socket = fs::is_socket(fmt::format("/proc/{}/fd/{}", process, first_argument), error);
  if (on_socket && is_any_of(number, {SYS_write, SYS_writev, SYS_sendto, SYS_sendmsg, SYS_sendfile}))
    return Wait::to_send;
  bool polls = is_any_of(number, {SYS_ppoll, SYS_pselect6, SYS_epoll_pwait});
#ifdef SYS_poll
  polls |= is_any_of(number, {SYS_poll, SYS_select, SYS_epoll_wait});
#endif
  // Polling nothing is a way to sleep.
  return on_socket || (polls && first_argument != 0) ? Wait::for_sockets : Wait::for_something_else;
}

}  // namespace

std::string read_proc_file(const std::string& path) {
  return read_to_end(Descriptor(::open(path.c_str(), O_RDONLY | O_CLOEXEC)));
}

void write_proc_file(const std::string& path, std::string_view text) {
  const Descriptor file(::open(path.c_str(), O_WRONLY | O_CLOEXEC));
  if (!file || ::write(file.get(), text.data(), text.size()) < 0) fail_to("write " + path);
}

std::string read_to_end(const Descriptor& file) {
  std::string text;
  std::array<char, 4096> piece;
  for (ssize_t size = 0; file && (size = ::read(file.get(), piece.data(), piece.size())) > 0;)
    text.append(piece.data(), static_cast<std::size_t>(size));
  return text;
}

std::vector<pid_t> threads_of(pid_t process) { return numbers_in(fmt::format("/proc/{}/task", process)); }

std::vector<pid_t> descendants_of(pid_t process) {
  std::vector<pid_t> found;
  append_children(process, found);
  for (std::size_t i = 0; i < found.size(); ++i) append_children(found[i], found);
  return found;
}

Seconds own_cpu_time(pid_t process) {
  clockid_t clock{};
  timespec time{};
  if (::clock_getcpuclockid(process, &clock) != 0 || ::clock_gettime(clock, &time) != 0) return {};
  return std::chrono::seconds(time.tv_sec) + std::chrono::nanoseconds(time.tv_nsec);
}

Seconds reaped_cpu_time(pid_t process) {
  constexpr std::size_t user_field = 16;
  constexpr std::size_t system_field = 17;
  const std::string stat = stat_of(process);
  const std::int64_t ticks = stat_field(stat, user_field) + stat_field(stat, system_field);
  return Seconds{static_cast<double>(ticks) / static_cast<double>(::sysconf(_SC_CLK_TCK))};
}

std::vector<std::uint16_t> listening_ports_of(std::span<const pid_t> processes) {
  const std::set<std::uint64_t> inodes = socket_inodes(processes);
  if (inodes.empty()) return {};
  std::set<std::uint16_t> ports;
  for (const char* protocol : {"tcp", "tcp6"}) {
    std::ifstream table(fmt::format("/proc/{}/net/{}", processes.back(), protocol));
    std::string line;
    std::getline(table, line);
    while (std::getline(table, line)) {
      std::array<std::string, 10> columns;
      std::istringstream words(line);
      for (std::string& column : columns) words >> column;
      const std::string& address = columns[1];
      // The kernel lists the listening sockets, whose state is 0A, before all others.
      if (columns[3] != "0A") break;
      if (inodes.contains(leading_number<std::uint64_t>(columns[9])))
        ports.insert(leading_number<std::uint16_t>(address.substr(address.find(':') + 1), 16));
    }
  }
  return {ports.begin(), ports.end()};
}

Wait wait_of(std::span<const pid_t> processes) {
  Wait wait = Wait::for_something_else;
  for (const pid_t process : processes) {
    for (const pid_t thread : threads_of(process))
      wait = std::max(wait, wait_in(read_proc_file(fmt::format("/proc/{}/task/{}/syscall", process, thread)), process));
  }
  return wait;
}

}  // namespace secdtd::harness
