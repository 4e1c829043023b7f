#include "harness/keeper.hpp"

#include <fcntl.h>
#include <poll.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include <csignal>
#include <cstring>

#include "harness/processes.hpp"

namespace secdtd::harness {
namespace {

using namespace std::chrono_literals;

/// Between SIGTERM and SIGKILL, for a program to remove its own files.
constexpr auto time_to_tidy_up = 500ms;

void close_from(int first) {
  if (::close_range(static_cast<unsigned>(first), ~0U, 0) == 0) return;
  // Kernels before 5.9 lack that call.
  for (int number = first; number < std::min(::sysconf(_SC_OPEN_MAX), 1L << 16); ++number) ::close(number);
}

[[noreturn]] void give_up(const KeeperOrders& orders, std::string_view reason) {
  ::send(orders.failure.get(), reason.data(), reason.size(), MSG_NOSIGNAL);
  ::_exit(1);
}

[[noreturn]] void become_command(const KeeperOrders& orders) {
  try {
    // In a session of its own, a script's `kill 0` cannot reach the keeper.
    ::setsid();
    for (int number = 1; number < NSIG; ++number) std::signal(number, SIG_DFL);
    sigset_t none;
    ::sigemptyset(&none);
    ::sigprocmask(SIG_SETMASK, &none, nullptr);
    checked(::dup2(orders.output.get(), STDOUT_FILENO), "redirect its output");
    checked(::dup2(orders.output.get(), STDERR_FILENO), "redirect its output");
    ::close(STDIN_FILENO);
    checked(::open("/dev/null", O_RDONLY), "open /dev/null");
    if (orders.before_exec) orders.before_exec();
    ::prctl(PR_SET_PDEATHSIG, SIGKILL);
    ::execl("/bin/sh", "sh", "-c", "--", orders.command.c_str(), nullptr);
    fail_to("run /bin/sh");
  } catch (const std::exception& error) {
    give_up(orders, error.what());
  }
}

class Keeper {
 public:
  Keeper(pid_t command, int reports) : command_(command), reports_(reports) {}

  void run() {
    while (reap()) {
      if (!wait_for_child(reports_, nullptr)) return end_all();
    }
  }

  void report(bool all_ended) const {
    rusage usage{};
    ::getrusage(RUSAGE_CHILDREN, &usage);
    const auto cpu_time = std::chrono::seconds(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
                          std::chrono::microseconds(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec);
    const KeeperReport message{all_ended, wait_status_, Clock::now(), cpu_time};
    ::send(reports_, &message, sizeof message, MSG_NOSIGNAL);
  }

 private:
  /// Returns whether any child is left.
  bool reap() {
    int status = 0;
    pid_t child = 0;
    while ((child = ::waitpid(-1, &status, WNOHANG | __WALL)) > 0) {
      if (child != command_) continue;
      wait_status_ = status;
      report(false);
    }
    return child == 0;
  }

  /// Returns false if `socket` closed first.
  static bool wait_for_child(int socket, const timespec* patience) {
    sigset_t others;
    ::sigfillset(&others);
    ::sigdelset(&others, SIGCHLD);
    pollfd watched{socket, POLLIN, 0};
    return ::ppoll(&watched, 1, patience, &others) <= 0;
  }

  static void signal_all(int number) {
    for (const pid_t process : descendants_of(::getpid())) ::kill(process, number);
  }

  void end_all() {
    signal_all(SIGTERM);
    signal_all(SIGCONT);
    const Clock::time_point start = Clock::now();
    // A process that has changed its user, as under sudo, cannot be killed, and must not keep us for ever.
    while (reap() && Clock::now() - start < 20 * time_to_tidy_up) {
      if (Clock::now() - start > time_to_tidy_up) signal_all(SIGKILL);
      const timespec moment{0, 10'000'000};
      wait_for_child(-1, &moment);
    }
  }

  pid_t command_;
  int reports_;
  int wait_status_ = 0;
};

}  // namespace

void become_keeper(const KeeperOrders& orders) noexcept {
  // Whatever kills us by our name or our process group must spare the keeper.
  ::setsid();
  ::prctl(PR_SET_NAME, "keeper");
  sigset_t all;
  ::sigfillset(&all);
  ::sigprocmask(SIG_SETMASK, &all, nullptr);
  std::signal(SIGCHLD, [](int) {});
  ::prctl(PR_SET_CHILD_SUBREAPER, 1);

  const pid_t command = ::fork();
  if (command < 0) give_up(orders, std::strerror(errno));
  if (command == 0) become_command(orders);

  // A copy of any other descriptor would keep a pipe, a socket or a namespace alive.
  ::dup2(orders.reports.get(), 0);
  close_from(1);
  Keeper keeper(command, 0);
  keeper.run();
  keeper.report(true);
  ::_exit(0);
}

}  // namespace secdtd::harness
