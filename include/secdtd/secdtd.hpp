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
  std::size_t tokens = 128;  ///< left at 128, an image model takes its own length
  std::string network = "wan";
  std::string bandwidth;  ///< with a unit: "200Mbps"
  std::string rtt;        ///< with a unit: "50ms"
  std::string drop = "none";
  std::string drop_layers;
  std::string machine = "epyc-zen5";
  std::size_t threads = 0;
  std::size_t cores = 0;
  std::size_t new_tokens = 0;
  std::string kv_cache = "on";  ///< or "off"
  std::size_t batch = 1;
  std::string activation;  ///< "gelu", "gelu_tanh", "relu", "relu2" or "silu"
  std::string norm;        ///< "layer" or "rms"
  std::string assume_family;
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
  bool decoding = false;  ///< the stage is of a generation's later steps, and summed over them
};

/// How far one operator's price stands from a real run, and whose protocol it is for.
struct OperatorResult {
  std::string name;
  std::string basis;
  std::string origin;  ///< "released", "composed", "file" or "quoted"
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
  double first_token_seconds = 0;   ///< 0 without `new_tokens`, like the next
  double seconds_per_token = 0;     ///< the mean over the later tokens, or the first's time if it is the only one
  Totals prefill;                   ///< the pass over the input; with `decoding` it adds up to `totals`
  Totals decoding;
  std::uint64_t dealer_bytes = 0;  ///< from a third party, and not part of `totals`
  std::vector<OperatorResult> operators;
};

/// Safe to call from several threads. Throws std::invalid_argument, naming the field and its value, for a bad scenario.
Result simulate(const Scenario& scenario);

/// How the network carries the messages. Each field takes what the flag of the same name takes, or is empty.
struct LinkSettings {
  std::string link;        ///< "ideal" or "tcp"; each of the next three makes it "tcp"
  std::string congestion;  ///< "cubic" or "bbr"
  std::string loss;        ///< "0.1%"
  std::string queue;       ///< "1MB"
  std::string duplex;      ///< "full" or "shared"
  std::string jitter;      ///< "5ms"
};

/// A result with its error bars, each made to hold nine real runs of ten.
struct Estimate : Result {
  double seconds_low = 0;  ///< around `totals.seconds`
  double seconds_high = 0;
  double baseline_seconds_low = 0;
  double baseline_seconds_high = 0;
  double setup_seconds_low = 0;
  double setup_seconds_high = 0;
  double first_token_seconds_low = 0;  ///< 0 without `new_tokens`, like the next three
  double first_token_seconds_high = 0;
  double seconds_per_token_low = 0;
  double seconds_per_token_high = 0;
  std::string error_bar_source;  ///< the validation that the bars come from
};

/// As `simulate`, with error bars and any link. These have types of their own, so that programs that were built against
/// an earlier release keep running.
Estimate estimate(const Scenario& scenario, const LinkSettings& link = {});

/// Such as "0.2.0".
std::string version();

}  // namespace secdtd
#pragma GCC visibility pop
