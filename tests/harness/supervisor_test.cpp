#include "harness/supervisor.hpp"

#include <sys/wait.h>
#include <unistd.h>

#include <algorithm>
#include <sstream>
#include <thread>

#include "harness/marks.hpp"
#include "support/checks.hpp"

namespace secdtd::harness {
namespace {

using namespace std::chrono_literals;
using testing::check_mentions;
using testing::check_refused;

constexpr Seconds long_timeout{30};

void run_to_end(Supervisor& supervisor) {
  while (!supervisor.finished()) wait_readable(supervisor.descriptor(), 1s);
}

void check_broken(const std::string& server, const std::string& client, bool connected, Seconds timeout,
                  std::initializer_list<std::string_view> parts) {
  std::ostringstream echo;
  Supervisor supervisor({{server}, {client}}, timeout, echo);
  if (connected) supervisor.note_connection();
  check_refused<RunError>([&] { run_to_end(supervisor); }, parts);
  for (const Party party : both_parties) CHECK(supervisor[party].end());
}

/// Leaves its parent and its session, ignores SIGTERM, and prints its process id.
constexpr const char* stubborn_daemon = "(setsid sh -c 'trap \"\" TERM; echo $$; exec sleep 60' &); sleep 60";

bool is_alive(pid_t process) { return ::kill(process, 0) == 0; }

TEST_CASE("output is passed on by line, under the program's name") {
  std::ostringstream echo;
  std::vector<std::string> lines;
  Supervisor supervisor(
      {{"echo one; echo two >&2; printf three", {}, [&](std::string_view line) { lines.emplace_back(line); }},
       {.command = "test -t 1 && echo terminal; cat", .terminal = true}},
      long_timeout, echo);
  supervisor.note_connection();
  run_to_end(supervisor);
  CHECK(lines == std::vector<std::string>{"one", "two", "three"});
  check_mentions(echo.str(), {"[server] one\n", "[server] three\n", "[client] terminal\n"});
}

TEST_CASE("a failure names the program, how it ended and its last output") {
  check_broken("sleep 60", "echo out of luck; exit 3", true, long_timeout,
               {"the client exited with code 3", "command: echo out of luck; exit 3", "    out of luck"});
  check_broken("ulimit -c 0; kill -SEGV $$", "sleep 60", true, long_timeout, {"the server crashed with SIGSEGV"});
  check_broken("no-such-program-anywhere", "sleep 60", false, long_timeout, {"the server", "was not found"});
}

TEST_CASE("a hook's error says why the program did not start") {
  std::ostringstream echo;
  Supervisor supervisor({{"true", [] { throw RunError("no room"); }}, {"true"}}, long_timeout, echo);
  check_refused<RunError>([&] { run_to_end(supervisor); }, {"the server could not be started: no room"});
}

TEST_CASE("hanging, spinning and never connecting each have their own error") {
  check_broken("exec sleep 60", "exec sleep 60", true, 300ms, {"the server and the client hung", "300 ms (--timeout)"});
  check_broken("while :; do :; done", "exec sleep 60", true, 200ms, {"the server", "hung"});
  check_broken("exec sleep 60", "exec sleep 60", false, 300ms, {"never connected within 300 ms"});
  check_broken("true", "true", false, long_timeout, {"never connected before both ended"});
}

TEST_CASE("a program lasts until its last background process has ended") {
  std::ostringstream echo;
  Supervisor supervisor({{"(sleep 0.3; echo late) &"}, {"true"}}, long_timeout, echo);
  supervisor.note_connection();
  run_to_end(supervisor);
  check_mentions(echo.str(), {"[server] late"});
  CHECK(supervisor.end() > supervisor[Party::server].command_end().value() + 200ms);
}

TEST_CASE("an interrupt ends even a daemon") {
  pid_t daemon = 0;
  {
    std::ostringstream echo;
    Supervisor supervisor(
        {{stubborn_daemon, {}, [&](std::string_view line) { daemon = std::stoi(std::string(line)); }}, {"sleep 60"}},
        long_timeout, echo);
    while (daemon == 0 && !supervisor.finished()) wait_readable(supervisor.descriptor(), 1s);
    const std::vector<pid_t> processes = supervisor[Party::server].processes();
    CHECK(std::count(processes.begin(), processes.end(), daemon) == 1);
    std::raise(SIGINT);
    check_refused<RunError>([&] { run_to_end(supervisor); }, {"interrupted by SIGINT"});
  }
  CHECK_FALSE(is_alive(daemon));
}

TEST_CASE("nothing outlives a supervisor that is killed") {
  const std::array<Descriptor, 2> ends = message_pair();
  const pid_t owner = ::fork();
  if (owner == 0) {
    std::ostringstream echo;
    Program program(Party::server, {stubborn_daemon, {}, [&](std::string_view line) { send_message(ends[1], line); }},
                    echo);
    for (;; std::this_thread::sleep_for(5ms)) program.update();
  }
  const pid_t daemon = std::stoi(receive_message(ends[0]).text);
  CHECK(is_alive(daemon));
  ::kill(owner, SIGKILL);
  ::waitpid(owner, nullptr, 0);
  for (int i = 0; i < 1000 && is_alive(daemon); ++i) std::this_thread::sleep_for(10ms);
  CHECK_FALSE(is_alive(daemon));
}

TEST_CASE("a mark that both programs print starts one stage") {
  Marks marks("^stage (\\w+)|^done", "--mark");
  CHECK(marks.stage_started_by(Party::client, "stage one") == "one");
  CHECK_FALSE(marks.stage_started_by(Party::server, "stage one"));
  CHECK(marks.stage_started_by(Party::server, "stage one") == "one");
  CHECK(marks.stage_started_by(Party::server, "done at last") == "done");
  CHECK_FALSE(marks.stage_started_by(Party::server, "a stage two" + std::string(1 << 16, 'o')));
  check_refused([] { return Marks("(", "--mark"); }, {"--mark: '(' is not a regular expression"});
}

}  // namespace
}  // namespace secdtd::harness
