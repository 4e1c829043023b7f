#pragma once

#include "costmodel/predictor.hpp"
#include "report/table.hpp"

// The lines and fields that say what a result is of.
namespace secdtd::cli {

std::string describe(const ModelShape& model);
std::string describe(const sim::Network& network);
std::string describe(const Machine& machine);
std::string describe(const Traffic& traffic);

/// A line for each stage name of a real run, summed over its layers.
Table measured_stage_table(const Measurement& measurement);

/// `seconds` and the traffic of the online part, and `setup`.
Record fields_of(const Measurement& measurement);
std::string describe(const Measurement& measurement);

/// The processor's name and the version of this program.
std::string this_machine();

}  // namespace secdtd::cli
