#include "emulation/namespaces.hpp"

#include <fcntl.h>
#include <sched.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cerrno>

#include "base/parse.hpp"
#include "harness/processes.hpp"

namespace secdtd::emulation {
namespace {

using harness::checked;
using harness::Descriptor;

/// The first letter of the builder's answer. The rest is the device's name, or the error.
enum Answer : char { built = 'b', bad_input = 'i', refused = 'r' };

/// Inside, we have the rights of root over the network and nothing else. Our user and group keep their numbers.
Descriptor enter_new_user_namespace() {
  const uid_t user = ::geteuid();
  const gid_t group = ::getegid();
  if (::unshare(CLONE_NEWUSER) != 0) {
    if (errno == ENOSPC) throw RunError("cannot make a user namespace: user.max_user_namespaces allows no more");
    harness::fail_to("make a user namespace");
  }
  harness::write_proc_file("/proc/self/setgroups", "deny");
  harness::write_proc_file("/proc/self/uid_map", fmt::format("{0} {0} 1", user));
  harness::write_proc_file("/proc/self/gid_map", fmt::format("{0} {0} 1", group));
  return Descriptor(checked(::open("/proc/self/ns/user", O_RDONLY | O_CLOEXEC), "open the user namespace"));
}

void build(const Descriptor& parent, const sim::TcpSettings& tcp, Device device, bool as_user) {
  Namespaces made;
  if (as_user) made.owner = enter_new_user_namespace();
  std::vector<int> descriptors;
  for (const Party party : both_parties) {
    checked(::unshare(CLONE_NEWNET), "make a network namespace");
    made.sites[party] = set_up_network(party, tcp, device);
    for (const Descriptor* descriptor : made.sites[party].descriptors()) descriptors.push_back(descriptor->get());
  }
  if (made.owner) descriptors.push_back(made.owner.get());
  harness::send_message(parent, char{built} + std::string(device_names.at(static_cast<std::size_t>(device))),
                        descriptors);
}

/// A process cannot leave a user namespace again, so a child makes them and hands us their descriptors.
harness::Message build_in_child(const sim::TcpSettings& tcp, Device device, bool as_user) {
  std::array<Descriptor, 2> ends = harness::message_pair();
  const pid_t builder = checked(::fork(), "start a process");
  if (builder == 0) {
    try {
      try {
        build(ends[1], tcp, device, as_user);
      } catch (const InputError& error) {
        harness::send_message(ends[1], char{bad_input} + std::string(error.what()));
      } catch (const RunError& error) {
        harness::send_message(ends[1], char{refused} + std::string(error.what()));
      }
    } catch (...) {
      ::_exit(1);
    }
    ::_exit(0);
  }
  ends[1].close();
  harness::Message answer = harness::receive_message(ends[0]);
  TEMP_FAILURE_RETRY(::waitpid(builder, nullptr, 0));
  if (answer.text.empty()) answer.text = char{refused} + std::string("the process that makes them was killed");
  return answer;
}

}  // namespace

void Namespaces::enter(Party party) const {
  if (owner) checked(::setns(owner.get(), CLONE_NEWUSER), "enter the user namespace");
  checked(::setns(sites[party].name_space.get(), CLONE_NEWNET), "enter the network namespace");
}

Namespaces make_namespaces(const sim::TcpSettings& tcp, Device device) {
  // In a user namespace root would lose its rights over other users' files, so it first tries without one.
  const bool is_root = ::geteuid() == 0;
  harness::Message answer = build_in_child(tcp, device, !is_root);
  if (is_root && answer.text.front() == refused) answer = build_in_child(tcp, device, true);
  const std::string text = answer.text.substr(1);
  if (answer.text.front() == bad_input) throw InputError("{}", text);
  if (answer.text.front() == refused) throw NoNamespaces("{}", text);

  Namespaces made{.device = parse_enum<Device>(text, "--device", device_names)};
  std::size_t taken = 0;
  for (const Party party : both_parties) {
    for (Descriptor* descriptor : made.sites[party].descriptors()) {
      if (taken == answer.descriptors.size()) throw RunError("cannot take over the namespaces: too many open files");
      *descriptor = std::move(answer.descriptors[taken++]);
    }
  }
  if (taken < answer.descriptors.size()) made.owner = std::move(answer.descriptors[taken]);
  return made;
}

}  // namespace secdtd::emulation
