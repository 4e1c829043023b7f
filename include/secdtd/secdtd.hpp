#pragma once

#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <string>
#include <vector>

// The library's whole public interface: describe a scenario, simulate it, read the result. Link secdtd::secdtd.
#pragma GCC visibility push(default)
namespace secdtd {

/// Each field takes what the flag of the same name takes in `secdtd simulate`. Empty text and 0 leave a setting to the
/// preset or profile that has it.
struct Scenario {
  std::string framework = "bolt";
  std::string model = "bert-base";
  std::size_t tokens = 128;
  std::string network = "wan";
  std::string bandwidth;  ///< with a unit: "200Mbps"
  std::string rtt;        ///< with a unit: "50ms"
  std::string drop = "none";
  std::string drop_layers;
  std::string machine = "epyc-zen5";
  std::size_t threads = 0;
};

/// A part of the critical path.
struct Totals {
  double seconds = 0;
  std::uint64_t bytes_to_server = 0;
  std::uint64_t bytes_to_client = 0;
  std::uint64_t flights = 0;
};

struct StageResult {
  std::size_t layer = 0;  ///< from 1; 0 for `input` and `head`
  std::string stage;
  std::size_t tokens = 0;
  Totals totals;
};

struct Result {
  Totals totals;
  Totals setup;  ///< not part of `totals`
  double baseline_seconds = 0;
  double speedup = 1;
  std::string bottleneck;  ///< "compute", "bandwidth" or "latency"
  std::string basis;       ///< "fitted" or "extrapolated"
  std::vector<std::string> notes;
  std::vector<StageResult> stages;  ///< they add up to `totals`
};

/// Safe to call from several threads. Throws std::invalid_argument, naming the field and its value, for a bad scenario.
Result simulate(const Scenario& scenario);

/// Such as "0.1.0".
std::string version();

}  // namespace secdtd
#pragma GCC visibility pop
