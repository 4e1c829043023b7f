#pragma once

#include <array>
#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

namespace secdtd::svg {

/// Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
inline constexpr std::array<std::string_view, 7> colours{"#0072B2", "#E69F00", "#009E73", "#CC79A7",
                                                         "#56B4E9", "#D55E00", "#333333"};
inline constexpr std::string_view ink = "#222222";
inline constexpr double chart_width = 640;

constexpr std::string_view colour(std::size_t index) { return colours.at(index % colours.size()); }

/// Users' text as text, for HTML and SVG alike.
std::string escape(std::string_view text);

/// The room that a text needs on a canvas. The reader's font is unknown, so this is enough for a wide one.
double width_of(std::string_view text);

struct Point {
  double x;
  double y;
};

enum class Anchor : std::uint8_t { start, middle, end };

/// A drawing that stands alone as a file, and inline in a page. A `hint` shows on hover.
class Canvas {
 public:
  void box(Point corner, double width, double height, std::string_view fill, std::string_view hint = "");
  /// Each series has a shape as well as a colour.
  void marker(Point centre, std::size_t series, std::string_view hint = "");
  void line(const std::vector<Point>& points, std::string_view stroke, double width = 1);
  void text(Point at, std::string_view text, Anchor anchor = Anchor::start, std::string_view fill = ink);
  void upright_text(Point centre, std::string_view text);

  /// Draws the names in rows from the top, and returns the height that they took.
  double legend(const std::vector<std::string>& names, bool with_markers);

  [[nodiscard]] std::string finish(std::string_view title, double height) const;

 private:
  std::string body_;
};

struct Spacing {
  bool logarithmic = false;
  bool of_seconds = false;  ///< long times get ticks at round minutes and hours
};

/// Maps values to a stretch of the canvas, with round ticks.
class Scale {
 public:
  Scale(double least, double most, Spacing spacing, double from, double to);

  double operator()(double value) const;
  [[nodiscard]] const std::vector<double>& ticks() const { return ticks_; }

 private:
  bool logarithmic_;
  double least_;
  double most_;
  double from_;
  double to_;
  std::vector<double> ticks_;
};

}  // namespace secdtd::svg
