#include "report/charts.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <numeric>

namespace secdtd {
namespace {

using svg::Anchor;
using svg::chart_width;

constexpr std::string_view grid_colour = "#dddddd";
/// Between two texts on one line.
constexpr double gap = 10;
constexpr double widest_label = 230;

double sum_of(const Bar& bar) { return std::accumulate(bar.parts.begin(), bar.parts.end(), 0.0); }

/// Cut between characters; the hint and the table have all of it.
std::string shortened(const std::string& label) {
  if (svg::width_of(label) <= widest_label) return label;
  std::size_t end = std::min<std::size_t>(label.size(), widest_label);
  while (svg::width_of(label.substr(0, end) + "...") > widest_label || (label[end] & 0xC0) == 0x80) --end;
  return label.substr(0, end) + "...";
}

/// From pale to dark blue, so that lightness alone carries the value.
std::string shade(double share) {
  const auto mix = [&](double pale, double dark) {
    return static_cast<int>(std::lround(pale + share * (dark - pale)));
  };
  return fmt::format("#{:02x}{:02x}{:02x}", mix(236, 8), mix(244, 72), mix(251, 130));
}

/// Where the axis ends. It holds the usual error bar of the longest bar, so that one far wider cannot shrink all
/// others.
double axis_end(const std::vector<Bar>& bars) {
  double longest = 0;
  double highest = 0;
  std::vector<double> stretches;
  for (const Bar& bar : bars) {
    longest = std::max(longest, sum_of(bar));
    if (!bar.whisker || sum_of(bar) <= 0) continue;
    highest = std::max(highest, bar.whisker->high);
    stretches.push_back(bar.whisker->high / sum_of(bar));
  }
  if (stretches.empty()) return longest;
  std::sort(stretches.begin(), stretches.end());
  return std::clamp(highest, longest, longest * std::max(2.0, stretches[stretches.size() / 2]));
}

/// Along a bar whose middle is at `y`. One that runs off the axis ends in an arrow. Returns where it ends.
double draw_whisker(svg::Canvas& canvas, const Whisker& whisker, const svg::Scale& scale, double y) {
  const double edge = scale(scale.ticks().back());
  const bool runs_off = scale(whisker.high) > edge + 0.5;
  const double from = scale(whisker.low);
  const double to = runs_off ? edge : scale(whisker.high);
  canvas.line({{from, y - 4}, {from, y + 4}, {from, y}, {to, y}}, svg::ink, 1.3);
  const double slant = runs_off ? 6 : 0;
  canvas.line({{to - slant, y - 4}, {to, y}, {to - slant, y + 4}}, svg::ink, 1.3);
  return to;
}

/// Every tick gets a line. Where their labels would touch, only every second or third gets one.
void draw_ticks(svg::Canvas& canvas, const std::vector<double>& ticks, const svg::Scale& scale, const Labeller& label,
                double top, double bottom) {
  double taken_to = -gap;
  for (const double tick : ticks) {
    canvas.line({{scale(tick), top}, {scale(tick), bottom}}, grid_colour);
    const double half = svg::width_of(label(tick)) / 2;
    if (scale(tick) - half < taken_to + gap / 2) continue;
    canvas.text({scale(tick), bottom + 13}, label(tick), Anchor::middle);
    taken_to = scale(tick) + half;
  }
}

/// What stands at the end of a bar. It also says where an error bar ends that leaves the axis at `edge`.
std::string value_text(const Bar& bar, double edge, const Labeller& unit) {
  if (!bar.whisker) return unit(sum_of(bar));
  return bar.whisker->value + (bar.whisker->high > edge * 1.001 ? ", up to " + bar.whisker->high_text : "");
}

}  // namespace

std::string stacked_bars(std::string_view title, const std::vector<std::string>& part_names,
                         const std::vector<Bar>& bars, const Axis& axis) {
  constexpr double thickness = 15;
  const Labeller& unit = axis.label;
  const double edge = svg::Scale(0, axis_end(bars), axis.spacing, 0, 1).ticks().back();
  double label_width = 0;
  double tag_width = 0;
  double value_width = 0;
  double height = 0;
  for (const Bar& bar : bars) {
    label_width = std::max(label_width, svg::width_of(shortened(bar.label)));
    if (!bar.tag.empty()) tag_width = std::max(tag_width, gap + svg::width_of(bar.tag));
    value_width = std::max(value_width, svg::width_of(value_text(bar, edge, unit)));
    height += thickness + (bar.label.empty() ? 2 : 9);
  }
  svg::Canvas canvas;
  double y = canvas.legend(part_names, false);
  const double bottom = y + height + 6;
  const double left = 14 + label_width + tag_width;
  const svg::Scale scale(0, axis_end(bars), axis.spacing, left, std::max(left + 50, chart_width - gap - value_width));
  draw_ticks(canvas, scale.ticks(), scale, unit, y, bottom);
  std::string label;
  for (const Bar& bar : bars) {
    y += bar.label.empty() ? 2 : 9;
    if (!bar.label.empty()) label = bar.label;
    canvas.text({8, y + thickness / 2}, shortened(bar.label));
    canvas.text({left - 6, y + thickness / 2}, bar.tag, Anchor::end, "#555555");
    double done = 0;
    for (std::size_t i = 0; i < bar.parts.size(); done += bar.parts[i++]) {
      if (bar.parts[i] <= 0) continue;
      canvas.box({scale(done), y}, std::max(scale(done + bar.parts[i]) - scale(done), 0.5), thickness, svg::colour(i),
                 fmt::format("{}{}{}: {} {}{}", label, bar.tag.empty() ? "" : ", ", bar.tag, part_names.at(i),
                             unit(bar.parts[i]), bar.whisker ? " of " + bar.whisker->range : ""));
    }
    const double middle = y + thickness / 2;
    const double end = bar.whisker ? draw_whisker(canvas, *bar.whisker, scale, middle) : scale(done);
    canvas.text({end + 5, middle}, value_text(bar, edge, unit));
    y += thickness;
  }
  if (axis.title.empty()) return canvas.finish(title, bottom + 26);
  canvas.text({chart_width / 2, bottom + 36}, axis.title, Anchor::middle);
  return canvas.finish(title, bottom + 50);
}

std::string line_chart(std::string_view title, const Axis& x, const Axis& y, const std::vector<Series>& series) {
  std::vector<std::string> names;
  std::vector<double> xs;
  std::vector<double> ys;
  for (const Series& each : series) {
    names.push_back(shortened(each.name));
    for (const Series::Point& point : each.points) {
      xs.push_back(point.x);
      ys.push_back(point.y);
      if (point.whisker) ys.insert(ys.end(), {point.whisker->low, point.whisker->high});
    }
  }
  svg::Canvas canvas;
  const double top = canvas.legend(names, true) + 6;
  const double bottom = top + 260;
  constexpr double left = 90;
  constexpr double right = chart_width - 30;
  const svg::Scale across(*std::min_element(xs.begin(), xs.end()), *std::max_element(xs.begin(), xs.end()), x.spacing,
                          left, right);
  const svg::Scale up(*std::min_element(ys.begin(), ys.end()), *std::max_element(ys.begin(), ys.end()), y.spacing,
                      bottom, top);
  // A few values, such as 64 and 128 tokens, are their own best ticks unless their labels would touch.
  std::sort(xs.begin(), xs.end());
  xs.erase(std::unique(xs.begin(), xs.end()), xs.end());
  const auto touch = [&](double a, double b) { return across(b) - across(a) < 70; };
  const bool crowded = std::adjacent_find(xs.begin(), xs.end(), touch) != xs.end();
  draw_ticks(canvas, crowded ? across.ticks() : xs, across, x.label, top, bottom);
  for (const double tick : up.ticks()) {
    canvas.line({{left, up(tick)}, {right, up(tick)}}, grid_colour);
    canvas.text({left - 6, up(tick)}, y.label(tick), Anchor::end);
  }
  canvas.text({(left + right) / 2, bottom + 36}, x.title, Anchor::middle);
  canvas.upright_text({16, (top + bottom) / 2}, y.title);
  for (std::size_t i = 0; i < series.size(); ++i) {
    std::vector<svg::Point> points;
    for (const Series::Point& point : series[i].points) points.push_back({across(point.x), up(point.y)});
    canvas.line(points, svg::colour(i), 2);
    for (const Series::Point& point : series[i].points) {
      if (const auto& whisker = point.whisker) {
        const double at = across(point.x);
        canvas.line({{at, up(whisker->low)}, {at, up(whisker->high)}}, svg::colour(i), 1.3);
        for (const double end : {whisker->low, whisker->high})
          canvas.line({{at - 4, up(end)}, {at + 4, up(end)}}, svg::colour(i), 1.3);
      }
      canvas.marker({across(point.x), up(point.y)}, i,
                    fmt::format("{}: {} {}, {} {}{}{}", series[i].name, x.title, x.label(point.x), y.title,
                                point.whisker ? point.whisker->range : y.label(point.y), point.note.empty() ? "" : ", ",
                                point.note));
    }
  }
  return canvas.finish(title, bottom + 50);
}

std::string heat_map(std::string_view title, const HeatMap& map) {
  constexpr double left = 98;
  const bool has_spreads = !map.cells.front().spread.empty();
  const double height = has_spreads ? 56 : 42;
  const double line_offset = has_spreads ? 16 : 8;
  const double width = (chart_width - left - 4) / static_cast<double>(map.columns.size());
  const double bottom = 4 + height * static_cast<double>(map.rows.size());
  const auto extremes = std::minmax_element(map.cells.begin(), map.cells.end(),
                                            [](const MapCell& a, const MapCell& b) { return a.value < b.value; });
  const double range = std::max(extremes.second->value - extremes.first->value, 1e-9);
  svg::Canvas canvas;
  for (std::size_t i = 0; i < map.cells.size(); ++i) {
    const MapCell& cell = map.cells[i];
    const std::size_t row = i / map.columns.size();
    const std::size_t column = i % map.columns.size();
    const svg::Point centre{left + width * (static_cast<double>(column) + 0.5),
                            bottom - height * (static_cast<double>(row) + 0.5)};
    const double share = (cell.value - extremes.first->value) / range;
    const std::string_view ink = share > 0.6 ? "#ffffff" : "#000000";
    canvas.box({centre.x - width / 2 + 1, centre.y - height / 2 + 1}, width - 2, height - 2, shade(share), cell.hint);
    canvas.text({centre.x, centre.y - line_offset}, cell.text, Anchor::middle, ink);
    if (has_spreads) canvas.text(centre, cell.spread, Anchor::middle, ink);
    canvas.text({centre.x, centre.y + line_offset}, cell.remark, Anchor::middle, ink);
    if (column == 0) canvas.text({left - 6, centre.y}, map.rows[row], Anchor::end);
    if (row == 0) canvas.text({centre.x, bottom + 14}, map.columns[column], Anchor::middle);
  }
  canvas.text({(left + chart_width) / 2, bottom + 36}, map.column_title, Anchor::middle);
  canvas.upright_text({14, bottom / 2 + 10}, map.row_title);
  return canvas.finish(title, bottom + 50);
}

}  // namespace secdtd
