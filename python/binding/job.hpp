#pragma once

#include <exception>
#include <future>
#include <memory>
#include <thread>

#include "base/host.hpp"
#include "columns.hpp"
#include "command.hpp"
#include "report/page.hpp"

namespace secdtd::python {

/// Whatever a command handed over. Each command fills only some of it.
struct Outcome {
  std::string text;
  Record record;
  Table table;
  std::string chart;
  std::vector<Column> columns;
  std::optional<Page> page;
  std::vector<std::string> warnings;
};

/// Every command of the program.
const std::vector<cli::Command>& commands();

/// A command that runs on a thread of its own. Python handles a signal only when its main thread runs Python code, so
/// the caller waits in short steps, and cancels the job on Ctrl-C. Nothing here touches the interpreter.
class Job {
 public:
  Job(const std::string& command, cli::Arguments::Lists given, Host::Files files, std::string command_line);
  Job(const Job&) = delete;
  Job& operator=(const Job&) = delete;
  /// Cancels a command that is still running, and leaves it to unwind alone.
  ~Job();

  /// Whether the command has ended.
  [[nodiscard]] bool wait(Seconds longest) const;
  void cancel();
  /// What the command has written for stderr since the last call, in whole lines while it runs.
  std::string take_messages();
  /// Once the command has ended. Throws what it threw.
  [[nodiscard]] const Outcome& outcome() const;

 private:
  class State;

  std::shared_ptr<State> state_;
  std::shared_future<void> end_;
  std::thread thread_;
};

}  // namespace secdtd::python
