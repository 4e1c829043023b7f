#pragma once

#include <map>

#include "base/csv.hpp"
#include "costmodel/predictor.hpp"
#include "validation/check.hpp"

namespace secdtd {

/// A whole inference that someone timed.
struct MeasuredRun {
  std::string label;
  System system;
  DropChoice drop;
  sim::Network network;
  Seconds time;
};

/// One run for each row, on `machine`. docs/formats.md lists the columns. `warnings` names any further columns, and
/// rows of totals, which are left out.
std::vector<MeasuredRun> read_measured_runs(std::vector<CsvRow> rows, const std::string& machine,
                                            std::vector<std::string>* warnings = nullptr);

struct RunFit {
  std::map<std::string, double> slowdown;  ///< for each library that the runs use
  CheckGroup residuals;
};

/// Fits one factor for each library's unit times, by least squares on the logarithms of the runs' times.
RunFit fit_to_runs(const std::vector<MeasuredRun>& runs);

}  // namespace secdtd
