#pragma once

#include <deque>
#include <functional>
#include <iosfwd>
#include <string>
#include <string_view>

#include "harness/descriptor.hpp"

namespace secdtd::harness {

/// A program's stdout and stderr, which we pass on line by line under the program's name.
class Output {
 public:
  using LineHandler = std::function<void(std::string_view)>;

  /// With `terminal`, the program writes to a pseudo-terminal where the system has them, and else to a pipe.
  Output(std::string_view name, bool terminal, std::ostream& echo, LineHandler on_line);

  /// The end that the program writes to.
  Descriptor take_program_end() { return std::move(program_end_); }
  /// Readable when there is something to pass on; negative once the program has closed its end.
  [[nodiscard]] int descriptor() const { return our_end_.get(); }

  /// Passes on what has been written, without waiting.
  void forward();
  /// The same, and a last line that lacks its end.
  void finish();

  [[nodiscard]] const std::deque<std::string>& last_lines() const { return last_lines_; }

 private:
  bool open_terminal();
  void take(std::string_view text);

  std::string prefix_;
  std::ostream& echo_;
  LineHandler on_line_;
  Descriptor our_end_;
  Descriptor program_end_;
  std::string open_line_;
  std::deque<std::string> last_lines_;
};

}  // namespace secdtd::harness
