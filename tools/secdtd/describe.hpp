#pragma once

#include "report/descriptions.hpp"
#include "report/table.hpp"

// The lines and fields that describe a real run.
namespace secdtd::cli {

using secdtd::describe;

/// A line for each stage name of a real run, summed over its layers.
Table measured_stage_table(const Measurement& measurement);

/// `seconds`, the bytes and `flights`.
Record cost_fields(Seconds time, const Traffic& traffic);

/// `seconds` and the traffic of the online part, and `setup`.
Record fields_of(const Measurement& measurement);
std::string describe(const Measurement& measurement);
Record fields_of(const ProtocolOptions& options);
std::string describe(const ProtocolOptions& options);

/// The processor's name and the version of this program.
std::string this_machine();

}  // namespace secdtd::cli
