#pragma once

#include "costmodel/error_bar.hpp"
#include "report/charts.hpp"
#include "report/page.hpp"

// Times as the pieces of a chart.
namespace secdtd {

/// Compute, transfer and waiting.
std::vector<double> parts_of(const sim::TimeSplit& time);
Axis time_axis(bool logarithmic);
std::optional<Whisker> whisker_of(const BoundedTime& time);
/// Of the cost's time over `divisor`.
Bar time_bar(std::string label, std::string tag, const sim::Cost& cost, const ErrorBar& bar, std::size_t divisor = 1);
/// The section with these bars of time as its chart, and the `caption` under its axis.
Section with_bars(Section section, const std::vector<Bar>& bars, std::string caption = "");

}  // namespace secdtd
