// Any text must either be refused with an InputError, or replay in a finite time and survive being written again.

#include <cmath>

#include "sim/simulator.hpp"
#include "trace/trace.hpp"

extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* data, std::size_t size) {
  using namespace secdtd;
  try {
    const Trace trace = read_trace({"fuzz", std::string(reinterpret_cast<const char*>(data), size)});
    const Replay replay = replay_of(trace);
    sim::Simulator simulator({"", Rate{1e8}, Seconds{0.01}, sim::LinkModel::tcp}, 1);
    const Seconds time = simulator.run(replay.online, simulator.run(replay.setup).carry).total.time.total();
    require(std::isfinite(time.count()) && time.count() >= 0, "a replay takes a finite time");
    require(read_trace({"again", to_json(trace)}).stages.size() == trace.stages.size(), "a trace can be written again");
  } catch (const InputError&) {
    // A refusal is a right answer.
  }
  return 0;
}
