#pragma once

#include <sstream>

#include "base/json_document.hpp"
#include "base/text.hpp"
#include "command.hpp"
#include "support/checks.hpp"
#include "support/fixture.hpp"

namespace secdtd::testing {

struct Outcome {
  int code;
  std::string out;
  std::string err;

  [[nodiscard]] JsonValue json() const { return JsonValue::parse({"the output", out}); }
};

/// Runs a command line, whose words are parted by spaces, and then `more`, in this process.
inline Outcome run(std::string_view line, const std::vector<std::string>& more = {}) {
  std::vector<std::string> arguments;
  for (const std::string_view word : split(line, ' ')) arguments.emplace_back(word);
  arguments.insert(arguments.end(), more.begin(), more.end());
  std::ostringstream out;
  std::ostringstream err;
  const int code = cli::run_command_line(arguments, {out, err});
  return {code, out.str(), err.str()};
}

inline JsonValue run_json(std::string_view line, std::vector<std::string> more = {}) {
  more.insert(more.end(), {"--format", "json"});
  const Outcome outcome = run(line, more);
  REQUIRE_MESSAGE(outcome.code == 0, line, ": ", outcome.err);
  return outcome.json();
}

inline double number(const JsonValue& object, std::string_view key) { return object.at(key).number(-1e300, 1e300); }

inline void check_bad_input(std::string_view line, std::initializer_list<std::string_view> parts) {
  INFO(line);
  const Outcome outcome = run(line);
  CHECK(outcome.code == cli::exit_bad_input);
  CHECK(outcome.out.empty());
  check_mentions(outcome.err, parts);
}

}  // namespace secdtd::testing
