#include <unistd.h>

#include <iostream>

#include "base/allocator.hpp"
#include "command.hpp"
#include "harness/interrupts.hpp"

int main(int argc, char** argv) {
  secdtd::keep_freed_memory();
  const int code = secdtd::cli::run_command_line(
      {argv + 1, argv + argc}, {std::cout, std::cerr, ::isatty(STDOUT_FILENO) == 1, ::isatty(STDERR_FILENO) == 1});
  secdtd::harness::raise_noted_interrupt();
  return code;
}
