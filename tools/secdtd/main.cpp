#include <unistd.h>

#include <iostream>

#include "base/allocator.hpp"
#include "command.hpp"

int main(int argc, char** argv) {
  secdtd::keep_freed_memory();
  return secdtd::cli::run_command_line(
      {argv + 1, argv + argc}, {std::cout, std::cerr, ::isatty(STDOUT_FILENO) == 1, ::isatty(STDERR_FILENO) == 1});
}
