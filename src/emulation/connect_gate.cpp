#include "emulation/connect_gate.hpp"

#include <fmt/core.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <netinet/in.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/xattr.h>
#include <unistd.h>

#include <algorithm>
#include <bit>

namespace secdtd::emulation {
namespace {

using namespace std::chrono_literals;
using harness::Clock;
using harness::Descriptor;

#if defined(__aarch64__)
constexpr std::uint32_t architecture = AUDIT_ARCH_AARCH64;
#else
constexpr std::uint32_t architecture = AUDIT_ARCH_X86_64;
#endif

/// Once the run is timed, a call waits only for a port that the peer opens on accepting the connection before.
constexpr auto time_to_open_next_port = 50ms;
/// How long a call waits for a peer that seems to wait for something else.
constexpr auto patience_with_idle_peer = 2s;

Descriptor install_filter() {
  std::array<sock_filter, 6> steps{{BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, arch)),
                                    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, architecture, 0, 3),
                                    BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(seccomp_data, nr)),
                                    BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, SYS_connect, 0, 1),
                                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF),
                                    BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)}};
  const sock_fprog filter{static_cast<std::uint16_t>(steps.size()), steps.data()};
  // SPEC_ALLOW keeps older kernels from slowing the program down. TSYNC_ESRCH does nothing here, but kernels that know
  // it can also let a call continue. With WAIT_KILLABLE_RECV, from Linux 5.19, a signal does not break off a held call.
  constexpr unsigned flags =
      SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW | SECCOMP_FILTER_FLAG_TSYNC_ESRCH;
  long listener =
      ::syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags | SECCOMP_FILTER_FLAG_WAIT_KILLABLE_RECV, &filter);
  if (listener < 0) listener = ::syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &filter);
  return Descriptor(static_cast<int>(listener));
}

/// The port of a `connect`, if its socket is TCP.
std::optional<std::uint16_t> port_of(const seccomp_notif& call) {
  std::array<char, 16> protocol{};
  const std::string socket = fmt::format("/proc/{}/fd/{}", call.pid, static_cast<int>(call.data.args[0]));
  ::getxattr(socket.c_str(), "system.sockprotoname", protocol.data(), protocol.size() - 1);
  if (std::string_view(protocol.data()).find("TCP") == std::string_view::npos) return std::nullopt;
  // An IPv6 address has its family and its port in the same places.
  sockaddr_in address{};
  const iovec ours{&address, sizeof address};
  const iovec theirs{std::bit_cast<void*>(call.data.args[1]), sizeof address};
  if (::process_vm_readv(static_cast<pid_t>(call.pid), &ours, 1, &theirs, 1, 0) < 0) return std::nullopt;
  if ((address.sin_family != AF_INET && address.sin_family != AF_INET6) || address.sin_port == 0) return std::nullopt;
  return ntohs(address.sin_port);
}

}  // namespace

ConnectGate::ConnectGate(PerParty<const Listeners*> listeners, Seconds rtt, Seconds timeout)
    : listeners_(listeners),
      rtt_(rtt),
      timeout_(timeout),
      handover_{harness::message_pair(), harness::message_pair()} {}

void ConnectGate::install(Party party) const {
  if (const Descriptor listener = install_filter())
    harness::send_message(handover_[party][1], "listener", std::array{listener.get()});
}

std::array<int, 2> ConnectGate::descriptors() const {
  const auto of = [&](Party party) {
    return (notifications_[party] ? notifications_[party] : handover_[party][0]).get();
  };
  return {of(Party::server), of(Party::client)};
}

void ConnectGate::update(harness::Supervisor& supervisor, bool is_connected) {
  for (const Party party : both_parties) receive(party, supervisor);
  for (std::size_t i = 0; i < held_.size();) {
    if (must_wait(held_[i], supervisor, is_connected)) {
      ++i;
      continue;
    }
    release(held_[i].party, held_[i].id);
    held_.erase(held_.begin() + static_cast<std::ptrdiff_t>(i));
  }
}

void ConnectGate::receive(Party party, harness::Supervisor& supervisor) {
  Descriptor& source = notifications_[party];
  if (!source && harness::wait_readable(handover_[party][0].get(), 0ms)) {
    harness::Message message = harness::receive_message(handover_[party][0]);
    if (!message.descriptors.empty()) source = std::move(message.descriptors.front());
  }
  pollfd state{source.get(), POLLIN, 0};
  if (::poll(&state, 1, 0) <= 0) return;
  // Without input, it is ready because the party's last process has ended.
  if ((state.revents & POLLIN) == 0) return source.close();
  seccomp_notif call{};
  if (::ioctl(source.get(), SECCOMP_IOCTL_NOTIF_RECV, &call) != 0) return;
  const std::optional<std::uint16_t> port = port_of(call);
  if (!port) return release(party, call.id);
  supervisor.note_attempt(party, *port);
  held_.push_back({party, call.id, *port, Clock::now()});
}

bool ConnectGate::must_wait(const Call& call, harness::Supervisor& supervisor, bool is_connected) const {
  const Party peer = peer_of(call.party);
  if (supervisor[peer].end() || listeners_[peer]->has_tcp(call.port) || listeners_[call.party]->has_tcp(call.port))
    return false;
  const Seconds waited = Clock::now() - call.since;
  if (is_connected) return waited < rtt_ + time_to_open_next_port;
  // If both wait, neither will listen until one is refused. A server is the likelier to be only probing.
  if (std::any_of(held_.begin(), held_.end(), [&](const Call& other) { return other.party == peer; }))
    return call.party == Party::client && waited < patience_with_idle_peer;
  const Seconds idle = std::min(waited, supervisor.idle_time(peer));
  return idle < timeout_ / 2 && (idle < patience_with_idle_peer || !listeners_[peer]->has_tcp(std::nullopt));
}

void ConnectGate::release(Party party, std::uint64_t id) const {
  seccomp_notif_resp answer{.id = id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
  ::ioctl(notifications_[party].get(), SECCOMP_IOCTL_NOTIF_SEND, &answer);
}

}  // namespace secdtd::emulation
