#pragma once

#include <sys/types.h>

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "base/units.hpp"
#include "harness/descriptor.hpp"

// What /proc says about other processes. One may end at any moment, and then counts as nothing.
namespace secdtd::harness {

/// The text of a file under /proc, or nothing if it has gone.
std::string read_proc_file(const std::string& path);
std::string read_to_end(const Descriptor& file);
/// Throws RunError.
void write_proc_file(const std::string& path, std::string_view text);

std::vector<pid_t> threads_of(pid_t process);

/// Children, their children and so on, with parents first.
std::vector<pid_t> descendants_of(pid_t process);

/// User and system time of all its threads, living or ended.
Seconds own_cpu_time(pid_t process);

/// The same for the children that it has waited for, in whole clock ticks.
Seconds reaped_cpu_time(pid_t process);

/// The TCP ports on which any of these processes listens, in order. They must share a network namespace.
std::vector<std::uint16_t> listening_ports_of(std::span<const pid_t> processes);

enum class Wait : std::uint8_t { for_something_else, for_sockets, to_send };

/// What the threads of these sleeping processes wait for. The last kind that any of them shows counts.
Wait wait_of(std::span<const pid_t> processes);

}  // namespace secdtd::harness
