#include "report/time_charts.hpp"

#include "report/bounds.hpp"

namespace secdtd {

std::vector<double> parts_of(const sim::TimeSplit& time) {
  return {time.compute.count(), time.transfer.count(), time.waiting.count()};
}

Axis time_axis(bool logarithmic) {
  // Two digits do for ticks, which are round, and for the parts of a time.
  const auto label = [](double seconds) { return to_text(Value(RoundedTime{Seconds{seconds}, 2})); };
  return {"time", label, {logarithmic, true}};
}

std::optional<Whisker> whisker_of(const BoundedTime& time) {
  if (time.high == time.low) return std::nullopt;
  return Whisker{time.low.count(), time.high.count(), to_text(Value(rounded(time))),
                 to_text(Value(RoundedTime{time.high, rounded(time).digits})), describe(time)};
}

Bar time_bar(std::string label, std::string tag, const sim::Cost& cost, const ErrorBar& bar, std::size_t divisor) {
  std::vector<double> parts = parts_of(cost.time);
  for (double& part : parts) part /= static_cast<double>(divisor);
  return {std::move(label), std::move(tag), parts, whisker_of(bar.around(cost) / static_cast<double>(divisor))};
}

Section with_bars(Section section, const std::vector<Bar>& bars, std::string caption) {
  Axis axis = time_axis(false);
  axis.title = std::move(caption);
  section.chart = stacked_bars(section.title, {"compute", "transfer", "waiting"}, bars, axis);
  return section;
}

}  // namespace secdtd
