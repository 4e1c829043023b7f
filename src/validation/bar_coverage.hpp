#pragma once

#include "costmodel/residuals.hpp"
#include "validation/check.hpp"

// From the checks to error bars, and how well those bars hold the checks.
namespace secdtd {

/// One for each check of a time, of bytes on the link or of flights.
std::vector<Residual> residuals_of(const CheckGroups& groups);

/// How many of some measured times lie inside the error bar of their prediction.
struct BarCoverage {
  std::string group;
  std::size_t points = 0;
  std::size_t inside = 0;
  double median_half_width = 0;  ///< as a share of the time
  double widest_half_width = 0;
};

/// For each group of times, and last for all held-out ones. A point's bar is made without the runs on its own link or,
/// if its framework has too few on others, without the point itself.
std::vector<BarCoverage> bar_coverage_of(const std::vector<Residual>& residuals);

}  // namespace secdtd
