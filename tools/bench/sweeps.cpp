#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include <fstream>
#include <iostream>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "benchmarks.hpp"
#include "command.hpp"

namespace secdtd::bench {
namespace {

/// In a process of its own, so that the peak memory is this sweep's.
Record time_sweep(std::string_view label, std::size_t points, const std::string& flags, const char* command = "sweep") {
  std::vector<std::string> arguments{command, "--format", "csv"};
  for (const std::string_view word : split(flags, ' ')) arguments.emplace_back(word);
  const auto start = std::chrono::steady_clock::now();
  const pid_t child = ::fork();
  if (child == 0) {
    std::ofstream nowhere("/dev/null");
    ::_exit(cli::run_command_line(arguments, {nowhere, std::cerr}));
  }
  int status = 0;
  rusage usage{};
  if (child < 0 || ::wait4(child, &status, 0, &usage) < 0 || status != 0) throw RunError("the sweep {} failed", flags);
  const Seconds time = std::chrono::steady_clock::now() - start;
  return {{"sweep", label},
          {"points", points},
          {"seconds", time},
          {"per_point", time / static_cast<double>(points)},
          {"peak_memory", Bytes{static_cast<std::uint64_t>(usage.ru_maxrss) * 1024}}};
}

}  // namespace

Table sweeps() {
  const auto grid = [](std::size_t points) {
    return fmt::format("--bandwidth 10Mbps..10Gbps:100 --rtt 1ms..100ms:{}", points / 100);
  };
  const std::string drop = " --drop secdtd --drop-layers 1,5,8";
  return {
      time_sweep("no drop", 10'000, grid(10'000)),
      time_sweep("no drop, TCP under CUBIC", 10'000, grid(10'000) + " --congestion cubic"),
      time_sweep("no drop, TCP under BBR", 10'000, grid(10'000) + " --congestion bbr"),
      time_sweep("drop at 1,5,8", 10'000, grid(10'000) + drop),
      time_sweep("drop at 1,5,8, TCP under CUBIC", 10'000, grid(10'000) + drop + " --congestion cubic"),
      time_sweep("drop at 1,5,8, TCP under BBR", 10'000, grid(10'000) + drop + " --congestion bbr"),
      time_sweep("the trace of a softmax", 10'000, grid(10'000) + " --trace bolt-softmax-16"),
      time_sweep("drop at 1,5,8", 100'000, grid(100'000) + drop),
      time_sweep("drop at 1,5,8, 120 layers", 10'000, grid(10'000) + drop + " --layers 120"),
      time_sweep("drop at 1,5,8, 100 lengths", 10'000, "--tokens 32..512:100 --bandwidth 10Mbps..10Gbps:100" + drop),
      time_sweep("drop at 1,5,8, a point for each client", 20, "--clients 20" + drop, "simulate"),
      time_sweep("drop at 1,5,8, a point for each client", 200, "--clients 200" + drop, "simulate"),
      time_sweep("Llama-3-70B, 8,192 + 1,024 tokens", 1, "--model llama-3-70b --tokens 8192 --new-tokens 1024",
                 "simulate")};
}

}  // namespace secdtd::bench
