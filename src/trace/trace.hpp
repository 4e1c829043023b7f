#pragma once

#include <string>
#include <vector>

#include "base/files.hpp"
#include "protocols/two_party/run_both.hpp"
#include "sim/stage_graph.hpp"

namespace secdtd {

inline constexpr std::string_view trace_format = "secdtd-trace";
inline constexpr std::uint64_t trace_version = 2;
inline constexpr Bytes largest_trace{256'000'000};
inline constexpr std::size_t most_captured_workers = 256;
/// Writes to a socket from this size on fill nearly all their packets, so a trace does not note their size.
inline constexpr Bytes least_large_write{8192};

/// A stretch of two programs' run. Each worker is a conversation that does not wait for the others.
struct CapturedStage {
  std::string name;
  bool is_setup = false;
  std::vector<PerParty<sim::Script>> workers;
};

/// What a real run did. docs/formats.md describes the file.
struct Trace {
  std::string title;
  std::string source;  ///< how it was made
  std::vector<MeasuredStage> stages;
  std::vector<CapturedStage> captured;  ///< a capture has these instead of `stages`
  std::size_t cores = 0;                ///< what each party had, or 0 if that is not known
  std::vector<std::string> notes;
};

/// Throws InputError, also where the parties' messages do not pair up.
Trace read_trace(const TextFile& file);

/// A recording that ships with the program, or a file.
Trace load_trace(const std::string& preset_or_path, std::string_view flag);

/// In the oldest version of the format that can hold it.
std::string to_json(const Trace& trace);

struct Replay {
  sim::Workload setup;
  sim::Workload online;
};

/// Throws InputError if the messages do not pair up.
sim::Stage stage_of(const CapturedStage& stage);

/// The recorded messages and CPU times, ready for any network.
Replay replay_of(const Trace& trace);

/// A stage from the two parties' message logs of one operator, in the CSV layout that docs/formats.md gives.
MeasuredStage read_message_logs(const PerParty<TextFile>& logs, StageLabel label);

}  // namespace secdtd
