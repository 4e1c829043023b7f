#pragma once

#include <cstdint>
#include <functional>
#include <string>

#include "harness/descriptor.hpp"

// A keeper is a process between us and a program. Every orphan of the program becomes its child, so the program's
// processes are exactly the keeper's descendants. It ends them all when its socket to us closes, even if we were
// killed.
namespace secdtd::harness {

/// What a keeper sends: one report when the command has ended, and one when all that it started has.
struct KeeperReport {
  bool all_ended;
  int wait_status;  ///< the command's
  Clock::time_point time;
  std::chrono::microseconds cpu_time;  ///< of all processes that have ended
};

struct KeeperOrders {
  const std::string& command;
  const std::function<void()>& before_exec;
  const Descriptor& output;   ///< becomes the command's stdout and stderr
  const Descriptor& reports;  ///< the keeper's socket to us
  const Descriptor& failure;  ///< takes the reason if the command cannot be started
};

/// Call in a process that has just been forked.
[[noreturn]] void become_keeper(const KeeperOrders& orders) noexcept;

}  // namespace secdtd::harness
