#include <algorithm>
#include <cstdio>

#include "base/allocator.hpp"
#include "base/errors.hpp"
#include "benchmarks.hpp"

int main(int argc, char** argv) {
  using namespace secdtd;
  keep_freed_memory();
  const std::vector<std::pair<std::string_view, Table (*)()>> all{
      {"sweeps", bench::sweeps},       {"ot", bench::transfers},        {"drop", bench::drop},
      {"operators", bench::operators}, {"selection", bench::selection}, {"emulation", bench::emulated_links}};
  try {
    bool ran = false;
    for (const auto& [name, run] : all) {
      if (argc > 1 && std::find(argv + 1, argv + argc, name) == argv + argc) continue;
      fmt::print("{}\n{}\n", name, render(run()));
      std::fflush(stdout);
      ran = true;
    }
    if (ran) return 0;
    std::fputs("usage: secdtd-bench [sweeps] [ot] [drop] [operators] [selection] [emulation]\n", stderr);
    return 2;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
