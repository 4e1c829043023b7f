#pragma once

#include <string>
#include <vector>

#include "base/files.hpp"
#include "protocols/two_party/run_both.hpp"
#include "sim/stage_graph.hpp"

namespace secdtd {

inline constexpr std::string_view trace_format = "secdtd-trace";
inline constexpr std::uint64_t trace_version = 1;
inline constexpr Bytes largest_trace{256'000'000};

/// What a real run did. docs/formats.md describes the file.
struct Trace {
  std::string title;
  std::string source;  ///< how it was made
  std::vector<MeasuredStage> stages;
};

/// Throws InputError, also where the parties' messages do not pair up.
Trace read_trace(const TextFile& file);

/// A recording that ships with the program, or a file.
Trace load_trace(const std::string& preset_or_path, std::string_view flag);

std::string to_json(const Trace& trace);

struct Replay {
  sim::Workload setup;
  sim::Workload online;
};

/// The recorded messages and CPU times, ready for any network.
Replay replay_of(const Trace& trace);

/// A stage from the two parties' message logs of one operator, in the CSV layout that docs/formats.md gives.
MeasuredStage read_message_logs(const PerParty<TextFile>& logs, StageLabel label);

}  // namespace secdtd
