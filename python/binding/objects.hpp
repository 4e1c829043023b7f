#pragma once

#include <nanobind/nanobind.h>

#include "job.hpp"

// Results as Python's dicts, lists, numbers and strings.
namespace secdtd::python {

/// Bytes that are not UTF-8 become U+FFFD, as in the program's JSON.
nanobind::str to_python(std::string_view text);
nanobind::dict to_python(const Outcome& outcome);
nanobind::dict to_python(const Page& page);
nanobind::dict to_python(const cli::Command& command);

}  // namespace secdtd::python
