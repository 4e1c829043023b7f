#include "program_flags.hpp"

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"
#include "harness/supervisor.hpp"

namespace secdtd::cli {

Flags program_flags() {
  return {{"--server", "COMMAND", "the server's shell command"},
          {"--client", "COMMAND", "the client's. Either may listen, and the other connects to 127.0.0.1"},
          {"--mark", "REGEX", "a line of output that matches starts a stage, named by the first group or the match"},
          {"--timeout", "TIME",
           fmt::format("for programs that neither communicate nor compute; {} times this while one computes",
                       harness::timeouts_while_computing),
           "30s"}};
}

PerParty<std::string> read_commands(const FlagValues& values) {
  PerParty<std::string> commands;
  for (const Party party : both_parties) {
    const std::string flag = fmt::format("--{}", name_of(party));
    commands[party] = values.text_or_empty(flag);
    if (trim(commands[party]).empty())
      throw InputError("{} needs the {}'s command, in quotes: {} './program --port 7000'", flag, name_of(party), flag);
  }
  return commands;
}

Seconds read_timeout(const FlagValues& values) {
  const Seconds timeout = parse_duration(values.text("--timeout"), "--timeout");
  if (timeout < Seconds{0.2}) throw InputError("--timeout: {} is less than 200ms", quote(values.text("--timeout")));
  return timeout;
}

std::optional<harness::Marks> read_marks(const FlagValues& values) {
  if (!values.has("--mark")) return std::nullopt;
  return harness::Marks(values.text("--mark"), "--mark");
}

}  // namespace secdtd::cli
