#include "harness/call_filter.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <cerrno>
#include <cstddef>

namespace secdtd::harness {
namespace {

#if defined(__x86_64__)
constexpr std::uint32_t own_architecture = AUDIT_ARCH_X86_64;
#elif defined(__aarch64__)
constexpr std::uint32_t own_architecture = AUDIT_ARCH_AARCH64;
#else
constexpr std::uint32_t own_architecture = 0;  // matches no call, so that the programs seem never to connect
#endif

/// SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV, of Linux 5.19: a signal then cannot end a call that we are working on.
constexpr unsigned long only_fatal_signals = 1UL << 5;

long set_filter(const sock_fprog& program, unsigned long flags) {
  // Without SPEC_ALLOW, kernels before 5.16 turn on a mitigation that slows the program down.
  return ::syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER,
                   flags | SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW, &program);
}

HeldCall::Kind kind_of(int number) {
  if (number == SYS_connect) return HeldCall::Kind::connect;
  if (number == SYS_bind) return HeldCall::Kind::bind;
  return number == SYS_listen ? HeldCall::Kind::listen : HeldCall::Kind::output;
}

}  // namespace

Address address_in(const HeldCall& call) {
  Address address;
  address.size = static_cast<socklen_t>(std::min(call.address_size, sizeof address.storage));
  const iovec ours{&address.storage, address.size};
  const iovec theirs{reinterpret_cast<void*>(call.address), address.size};  // NOLINT(performance-no-int-to-ptr)
  return ::process_vm_readv(call.thread, &ours, 1, &theirs, 1, 0) == address.size ? address : Address{};
}

std::string protocol_of(const HeldCall& call) {
  std::array<char, 64> name{};
  ::getxattr(fmt::format("/proc/{}/fd/{}", call.thread, call.descriptor).c_str(), "system.sockprotoname", name.data(),
             name.size() - 1);
  return name.data();
}

void CallFilter::install() const {
  const auto load = [](std::uint32_t offset) { return sock_filter{BPF_LD | BPF_W | BPF_ABS, 0, 0, offset}; };
  const auto if_equal = [](std::uint32_t value, std::uint8_t skip, std::uint8_t else_skip) {
    return sock_filter{BPF_JMP | BPF_JEQ | BPF_K, skip, else_skip, value};
  };
  const auto result = [](std::uint32_t action) { return sock_filter{BPF_RET | BPF_K, 0, 0, action}; };
  std::array code{
      load(offsetof(seccomp_data, arch)), if_equal(own_architecture, 0, 9), load(offsetof(seccomp_data, nr)),
      if_equal(SYS_connect, 8, 0),        if_equal(SYS_bind, 7, 0),         if_equal(SYS_listen, 6, at_output_ ? 0 : 5),
      if_equal(SYS_write, 1, 0),          if_equal(SYS_writev, 0, 3),       load(offsetof(seccomp_data, args)),
      if_equal(STDOUT_FILENO, 2, 0),      if_equal(STDERR_FILENO, 1, 0),    result(SECCOMP_RET_ALLOW),
      result(SECCOMP_RET_USER_NOTIF)};
  const sock_fprog program{static_cast<unsigned short>(code.size()), code.data()};
  checked(::prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0), "give up privileges");
  long calls = set_filter(program, only_fatal_signals);
  if (calls < 0 && errno == EINVAL) calls = set_filter(program, 0);
  const std::array descriptors{
      static_cast<int>(checked(calls, "watch its connections, which takes seccomp's user notification of Linux 5.9"))};
  send_message(handover_[1], "calls", descriptors);
}

std::optional<HeldCall> CallFilter::next() {
  pollfd ready{descriptor(), POLLIN, 0};
  if (::poll(&ready, 1, 0) <= 0) return std::nullopt;
  if (!installed_) {
    calls_ = std::move(receive_message(handover_[0]).descriptors.at(0));
    installed_ = true;
    return std::nullopt;
  }
  if ((ready.revents & POLLIN) == 0) {
    if ((ready.revents & POLLHUP) != 0) calls_.close();
    return std::nullopt;
  }
  seccomp_notif call{};
  if (::ioctl(calls_.get(), SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) return std::nullopt;
  return HeldCall{kind_of(call.data.nr),
                  call.id,
                  static_cast<pid_t>(call.pid),
                  static_cast<int>(call.data.args[0]),
                  call.data.args[1],
                  static_cast<std::uint32_t>(call.data.args[2])};
}

bool CallFilter::still_waits(const HeldCall& call) const {
  return ::ioctl(calls_.get(), SECCOMP_IOCTL_NOTIF_ID_VALID, &call.id) == 0;
}

void CallFilter::let_through(const HeldCall& call) const {
  seccomp_notif_resp response{call.id, 0, 0, SECCOMP_USER_NOTIF_FLAG_CONTINUE};
  ::ioctl(calls_.get(), SECCOMP_IOCTL_NOTIF_SEND, &response);
}

void CallFilter::answer(const HeldCall& call, int error) const {
  seccomp_notif_resp response{call.id, 0, -error, 0};
  ::ioctl(calls_.get(), SECCOMP_IOCTL_NOTIF_SEND, &response);
}

bool CallFilter::replace_descriptor(const HeldCall& call, const Descriptor& socket, bool close_on_exec) const {
  seccomp_notif_addfd request{call.id, SECCOMP_ADDFD_FLAG_SETFD, static_cast<std::uint32_t>(socket.get()),
                              static_cast<std::uint32_t>(call.descriptor), close_on_exec ? O_CLOEXEC : 0U};
  return ::ioctl(calls_.get(), SECCOMP_IOCTL_NOTIF_ADDFD, &request) >= 0;
}

}  // namespace secdtd::harness
