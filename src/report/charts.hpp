#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "report/svg.hpp"

// Each returns an SVG element.
namespace secdtd {

using Labeller = std::function<std::string(double)>;

struct Axis {
  std::string title;
  Labeller label;
  svg::Spacing spacing;
};

/// An error bar.
struct Whisker {
  double low;
  double high;
  std::string value;  ///< the value that it surrounds, to the digits that it supports
  std::string high_text;
  std::string range;  ///< that and both ends
};

struct Bar {
  std::string label;  ///< empty for a second bar under the same label
  std::string tag;    ///< tells the bars of one label apart
  std::vector<double> parts;
  std::optional<Whisker> whisker;
};

std::string stacked_bars(std::string_view title, const std::vector<std::string>& part_names,
                         const std::vector<Bar>& bars, const Axis& axis);

struct Series {
  struct Point {
    double x;
    double y;
    std::string note;
    std::optional<Whisker> whisker;  ///< around `y`
  };
  std::string name;
  std::vector<Point> points;
};

std::string line_chart(std::string_view title, const Axis& x, const Axis& y, const std::vector<Series>& series);

struct MapCell {
  double value;  ///< sets the shade
  std::string text;
  std::string spread;  ///< a line for its error bar; may be empty
  std::string remark;
  std::string hint;
};

struct HeatMap {
  std::string column_title;
  std::string row_title;
  std::vector<std::string> columns;
  std::vector<std::string> rows;
  std::vector<MapCell> cells;  ///< row after row
};

std::string heat_map(std::string_view title, const HeatMap& map);

}  // namespace secdtd
