#pragma once

#include <sys/types.h>

#include <optional>

#include "base/units.hpp"
#include "harness/output.hpp"

namespace secdtd::harness {

struct Launch {
  std::string command;  ///< for `sh -c`
  /// Runs in the new process, which has one thread, just before the shell. What it throws becomes the run's error.
  std::function<void()> before_exec;
  Output::LineHandler on_line;
  bool terminal = false;  ///< output goes to a pseudo-terminal, so that stdio flushes each line
};

/// One party's command, with every process that it starts. None outlives this object, or our process.
class Program {
 public:
  /// Starts it, with nothing on its stdin. Its output goes to `echo`.
  Program(Party party, Launch launch, std::ostream& echo);
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;
  ~Program();

  /// One is readable when `update` has something to do. A closed one is negative.
  [[nodiscard]] std::array<int, 2> descriptors() const { return {output_.descriptor(), reports_.get()}; }
  /// Passes on output and learns of ends, without waiting.
  void update();
  /// Sends SIGTERM to all its processes and half a second later SIGKILL, and waits until none is left.
  void stop();

  /// When the command itself ended. What it put in the background may go on.
  [[nodiscard]] std::optional<Clock::time_point> command_end() const { return command_end_; }
  /// When its last process ended.
  [[nodiscard]] std::optional<Clock::time_point> end() const { return end_; }
  [[nodiscard]] bool was_stopped() const { return stopped_; }
  /// How it failed by itself, such as "exited with code 3"; empty if it has not.
  [[nodiscard]] const std::string& failure() const { return failure_; }

  /// The living ones, also those that left their parent or their session.
  [[nodiscard]] std::vector<pid_t> processes() const;
  /// Of all its processes, living or ended. While it runs, ended ones count in whole clock ticks.
  [[nodiscard]] Seconds cpu_time() const;
  [[nodiscard]] std::vector<std::uint16_t> listening_ports() const;

  /// Indented lines for an error message: its command and its last output.
  [[nodiscard]] std::string details() const;

 private:
  void read_report();

  Party party_;
  std::string command_;
  Output output_;
  Descriptor reports_;
  Descriptor start_failure_;
  pid_t keeper_ = 0;
  std::optional<Clock::time_point> command_end_;
  std::optional<Clock::time_point> end_;
  Seconds final_cpu_time_{};
  std::string failure_;
  bool stopped_ = false;
};

}  // namespace secdtd::harness
