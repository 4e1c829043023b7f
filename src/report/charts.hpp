#pragma once

#include <functional>
#include <string>
#include <vector>

// Each returns an SVG element.
namespace secdtd {

using Labeller = std::function<std::string(double)>;

struct Bar {
  std::string label;  ///< empty for a second bar under the same label
  std::string tag;    ///< tells the bars of one label apart
  std::vector<double> parts;
};

std::string stacked_bars(std::string_view title, const std::vector<std::string>& part_names,
                         const std::vector<Bar>& bars, const Labeller& unit);

struct Axis {
  std::string title;
  Labeller label;
  bool logarithmic = false;
};

struct Series {
  struct Point {
    double x;
    double y;
    std::string note;
  };
  std::string name;
  std::vector<Point> points;
};

std::string line_chart(std::string_view title, const Axis& x, const Axis& y, const std::vector<Series>& series);

struct MapCell {
  double value;  ///< sets the shade
  std::string text;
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
