#include "report/time_charts.hpp"

#include "report/bounds.hpp"

namespace secdtd {

std::vector<double> parts_of(const sim::TimeSplit& time) {
  return {time.compute.count(), time.transfer.count(), time.waiting.count()};
}

std::string as_time(double seconds) { return to_text(Value(RoundedTime{Seconds{seconds}, 2})); }

std::optional<Whisker> whisker_of(const BoundedTime& time) {
  if (time.high == time.low) return std::nullopt;
  return Whisker{time.low.count(), time.high.count(), to_text(Value(rounded(time))), describe(time)};
}

Bar time_bar(std::string label, std::string tag, const sim::Cost& cost, const ErrorBar& bar, std::size_t divisor) {
  std::vector<double> parts = parts_of(cost.time);
  for (double& part : parts) part /= static_cast<double>(divisor);
  return {std::move(label), std::move(tag), parts, whisker_of(bar.around(cost) / static_cast<double>(divisor))};
}

Section with_bars(Section section, const std::vector<Bar>& bars) {
  section.chart = stacked_bars(section.title, {"compute", "transfer", "waiting"}, bars, as_time);
  return section;
}

}  // namespace secdtd
