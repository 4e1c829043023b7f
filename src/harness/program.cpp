#include "harness/program.hpp"

#include <fmt/core.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/text.hpp"
#include "harness/interrupts.hpp"
#include "harness/keeper.hpp"
#include "harness/processes.hpp"

namespace secdtd::harness {
namespace {

using namespace std::chrono_literals;

std::string describe_failure(int wait_status) {
  if (WIFSIGNALED(wait_status)) return "crashed with " + describe_signal(WTERMSIG(wait_status));
  const int code = WEXITSTATUS(wait_status);
  if (code == 0) return {};
  constexpr int shell_signal_base = 128;
  const std::string meaning = code == 126   ? "a command that cannot be run"
                              : code == 127 ? "a command that was not found"
                              : code > shell_signal_base && code <= shell_signal_base + SIGSYS
                                  ? "a crash with " + describe_signal(code - shell_signal_base)
                                  : "";
  return fmt::format("exited with code {}{}{}", code, meaning.empty() ? "" : ", the shell's code for ", meaning);
}

}  // namespace

Program::Program(Party party, Launch launch, std::ostream& echo)
    : party_(party),
      command_(std::move(launch.command)),
      output_(name_of(party), launch.terminal, echo, std::move(launch.on_line)) {
  std::array<Descriptor, 2> reports = message_pair();
  std::array<Descriptor, 2> failure = message_pair();
  const Descriptor program_output = output_.take_program_end();
  keeper_ = checked(::fork(), "start a process");
  if (keeper_ == 0) become_keeper({command_, launch.before_exec, program_output, reports[1], failure[1]});
  reports_ = std::move(reports[0]);
  start_failure_ = std::move(failure[0]);
}

Program::~Program() {
  if (reports_) ::shutdown(reports_.get(), SHUT_WR);
  TEMP_FAILURE_RETRY(::waitpid(keeper_, nullptr, 0));
}

void Program::update() {
  output_.forward();
  while (reports_ && wait_readable(reports_.get(), 0ms)) read_report();
}

void Program::read_report() {
  KeeperReport report{};
  const bool keeper_lives = TEMP_FAILURE_RETRY(::recv(reports_.get(), &report, sizeof report, 0)) == sizeof report;
  if (!keeper_lives) report = {true, 0, Clock::now(), {}};
  if (!command_end_ && !stopped_) {
    command_end_ = report.time;
    const std::string reason = wait_readable(start_failure_.get(), 0ms) ? receive_message(start_failure_).text : "";
    failure_ = !reason.empty() ? "could not be started: " + reason
               : keeper_lives  ? describe_failure(report.wait_status)
                               : "was lost, because the process that watched it was killed";
  }
  if (!report.all_ended) return output_.forward();
  end_ = report.time;
  final_cpu_time_ = report.cpu_time;
  reports_.close();
  output_.finish();
}

void Program::stop() {
  update();
  if (end_) return;
  stopped_ = true;
  ::shutdown(reports_.get(), SHUT_WR);
  while (!end_) {
    wait_readable(reports_.get(), 10ms);
    update();
  }
}

std::vector<pid_t> Program::processes() const { return end_ ? std::vector<pid_t>{} : descendants_of(keeper_); }

Seconds Program::cpu_time() const {
  if (end_) return final_cpu_time_;
  Seconds total = reaped_cpu_time(keeper_);
  for (const pid_t process : processes()) total += reaped_cpu_time(process) + own_cpu_time(process);
  return total;
}

std::vector<std::uint16_t> Program::listening_ports() const { return listening_ports_of(processes()); }

std::string Program::details() const {
  std::string text = fmt::format("\n  the {}'s command: {}", name_of(party_), printable(command_));
  if (!output_.last_lines().empty()) text += "\n  its last output:";
  for (const std::string& line : output_.last_lines()) text += "\n    " + printable(line);
  return text;
}

}  // namespace secdtd::harness
