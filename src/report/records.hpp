#pragma once

#include "report/table.hpp"
#include "scenario/replay.hpp"
#include "scenario/sweep.hpp"

// Whole results under their JSON keys.
namespace secdtd {

/// What `simulate` prints as JSON, for a model and for a trace.
Record record_of(const Simulation& simulation);
Record record_of(const ReplayResult& result, const std::vector<TcpTime>& over_tcp);

/// A row of `sweep`. Columns that are added go to the end, so that scripts may count columns.
Record record_of(const SweepResult& result, Format format = Format::json);
Record record_of(const ReplaySweep::Result& result, Format format = Format::json);

/// In a sweep's CSV, a row's notes are one cell with this between them.
inline constexpr std::string_view note_separator = " | ";

}  // namespace secdtd
