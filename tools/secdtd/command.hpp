#pragma once

#include <functional>
#include <iosfwd>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "report/table.hpp"

namespace secdtd::cli {

inline constexpr int exit_done = 0;
inline constexpr int exit_failed = 1;
inline constexpr int exit_bad_input = 2;

struct Flag {
  std::string name;
  std::string value_name;  ///< empty for a switch
  std::string help;
  std::string fallback;
  std::vector<std::string> choices;  ///< for the shell to complete
};
using Flags = std::vector<Flag>;

Flags operator+(Flags flags, const Flags& more);

/// A command's flags as text. Accessors throw an InputError that names the flag and its value.
class Arguments {
 public:
  Arguments(const Flags& flags, std::map<std::string, std::string> given, std::string command_line);

  /// Whether the user gave the flag.
  [[nodiscard]] bool has(const std::string& flag) const { return given_.contains(flag); }
  /// What the user gave, or else the flag's default. One of them must exist.
  [[nodiscard]] std::string text(const std::string& flag) const;
  [[nodiscard]] std::string text_or_empty(const std::string& flag) const { return has(flag) ? text(flag) : ""; }
  [[nodiscard]] std::size_t count(const std::string& flag, std::size_t least, std::size_t most) const;
  [[nodiscard]] double number(const std::string& flag, double least, double most) const;
  [[nodiscard]] std::optional<std::uint64_t> seed() const;
  [[nodiscard]] Format format() const;

  /// Refuses any of `flags` that was given, saying why it does not apply.
  void forbid(const std::vector<std::string>& flags, std::string_view why) const;

  /// The same, as if the user had given `value`.
  [[nodiscard]] Arguments with(const std::string& flag, std::string value) const;
  [[nodiscard]] Arguments without(const std::string& flag) const;
  [[nodiscard]] const std::string& command_line() const { return command_line_; }

 private:
  std::map<std::string, std::string> given_;
  std::map<std::string, std::string> fallbacks_;
  std::string command_line_;
};

/// Results go to `out`; progress, warnings and errors to `err`.
struct Console {
  std::ostream& out;
  std::ostream& err;
  bool out_is_terminal = false;
  bool err_is_terminal = false;

  /// Throws RunError if the text cannot be written.
  void print(std::string_view text) const;
  void warn(std::string_view text) const;
  void note(std::string_view text) const;

  /// Prints a result as `text` for people, as `record` in JSON, and as `table` in the other formats.
  void print_result(Format format, const std::string& text, const Record& record, const Table& table) const;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<std::string> examples;
  Flags flags;
  std::function<int(const Arguments&, const Console&)> run;
};

/// In the order of the help text.
std::vector<Command> all_commands();

/// Returns the exit code. `arguments` does not include the program's name.
int run_command_line(const std::vector<std::string>& arguments, const Console& console);

}  // namespace secdtd::cli
