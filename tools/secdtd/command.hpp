#pragma once

#include <functional>
#include <iosfwd>
#include <map>
#include <optional>
#include <string>
#include <vector>

#include "report/table.hpp"
#include "scenario/flag_values.hpp"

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

/// The values of a command's flags.
class Arguments : public FlagValues {
 public:
  /// Every value of each flag that was given, in order.
  using Lists = std::map<std::string, std::vector<std::string>>;

  Arguments(const Flags& flags, Lists given, std::string command_line);

  /// For a flag that may be repeated. All other accessors see only its last value.
  [[nodiscard]] std::vector<std::string> all(const std::string& flag) const;

  [[nodiscard]] Format format() const;
  [[nodiscard]] const std::string& command_line() const { return command_line_; }

 private:
  std::string command_line_;
  Lists lists_;
};

class Receiver;

/// Results go to `out`, or to the `receiver` if there is one; progress, warnings and errors to `err`.
struct Console {
  std::ostream& out;
  std::ostream& err;
  bool out_is_terminal = false;
  bool err_is_terminal = false;
  Receiver* receiver = nullptr;

  /// Throws RunError if the text cannot be written.
  void print(std::string_view text) const;
  void warn(std::string_view text) const;
  void note(std::string_view text) const;

  /// Prints a result as `text` for people, as `record` in JSON, and as `table` in the other formats.
  void print_result(Format format, const std::string& text, const Record& record, const Table& table) const;
  /// The same with the result's notes: under the text, as `notes` in JSON, and on `err` in the other formats.
  void print_result(Format format, const std::string& text, const Record& record, const Table& table,
                    const std::vector<std::string>& notes) const;
  /// Writes to `err` the notes that a result in this format has no room for, and in any format those that warn.
  void print_notes(Format format, const std::vector<std::string>& notes) const;
  /// Writes them all to `err`.
  void print_notes(const std::vector<std::string>& notes) const;
};

/// A line for each, for a result's text.
std::string note_lines(const std::vector<std::string>& notes);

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
