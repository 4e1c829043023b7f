#include "job.hpp"

#include <algorithm>
#include <mutex>
#include <ostream>
#include <utility>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "receiver.hpp"

namespace secdtd::python {
namespace {

/// Text that one thread writes and another takes away.
class SharedText : public std::streambuf {
 public:
  std::string take(bool whole_lines) {
    const std::lock_guard lock(mutex_);
    std::string taken = whole_lines ? text_.substr(0, text_.rfind('\n') + 1) : text_;
    text_.erase(0, taken.size());
    return taken;
  }

 private:
  std::streamsize xsputn(const char* letters, std::streamsize count) override {
    const std::lock_guard lock(mutex_);
    text_.append(letters, static_cast<std::size_t>(count));
    return count;
  }

  int_type overflow(int_type letter) override {
    const char plain = traits_type::to_char_type(letter);
    if (letter != traits_type::eof()) xsputn(&plain, 1);
    return traits_type::not_eof(letter);
  }

  std::mutex mutex_;
  std::string text_;
};

const cli::Command& command_named(const std::string& name) {
  const auto found = std::find_if(commands().begin(), commands().end(),
                                  [&](const cli::Command& command) { return command.name == name; });
  if (found == commands().end()) throw InputError("{} is not a command", quote(name));
  return *found;
}

}  // namespace

const std::vector<cli::Command>& commands() {
  static const std::vector<cli::Command> all = cli::all_commands();
  return all;
}

class Job::State : public cli::Receiver {
 public:
  explicit State(Host::Files files) : host(std::move(files)) {}

  void run(const cli::Command& command, const cli::Arguments& arguments) {
    const HostScope scope(&host);
    std::ostream stream(&messages);
    // A failed check is no error here: the result has `ok` or `holds`, and the messages say why.
    command.run(arguments, {.out = stream, .err = stream, .receiver = this});
  }

  void take_result(std::string text, Record record, Table table) override {
    outcome.text = std::move(text);
    outcome.record = std::move(record);
    outcome.table = std::move(table);
  }
  void take_rows(const Table& rows) override { append_rows(outcome.columns, rows); }
  void take_chart(std::string chart) override { outcome.chart = std::move(chart); }
  void take_page(Page page) override { outcome.page = std::move(page); }
  void take_warning(std::string text) override { outcome.warnings.push_back(std::move(text)); }

  Host host;
  SharedText messages;
  Outcome outcome;
};

Job::Job(const std::string& command, cli::Arguments::Lists given, Host::Files files, std::string command_line)
    : state_(std::make_shared<State>(std::move(files))) {
  const cli::Command& chosen = command_named(command);
  std::packaged_task<void()> task(
      [state = state_, &chosen, arguments = cli::Arguments(chosen.flags, std::move(given), std::move(command_line))] {
        state->run(chosen, arguments);
      });
  end_ = task.get_future();
  thread_ = std::thread(std::move(task));
}

Job::~Job() {
  cancel();
  wait(Seconds{0}) ? thread_.join() : thread_.detach();
}

bool Job::wait(Seconds longest) const { return end_.wait_for(longest) == std::future_status::ready; }

void Job::cancel() { state_->host.cancel(); }

std::string Job::take_messages() { return state_->messages.take(!wait(Seconds{0})); }

const Outcome& Job::outcome() const {
  end_.get();
  return state_->outcome;
}

}  // namespace secdtd::python
