#pragma once

#include "report/table.hpp"

// Each measures beside its baseline, in one run. docs/performance.md has the current figures.
namespace secdtd::bench {

Table sweeps();
Table transfers();
Table drop();
Table operators();
Table selection();
Table emulated_links();

}  // namespace secdtd::bench
