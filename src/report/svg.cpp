#include "report/svg.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>

#include "base/text.hpp"

namespace secdtd::svg {
namespace {

std::string with_hint(std::string_view element, std::string_view attributes, std::string_view hint) {
  return hint.empty() ? fmt::format("<{} {}/>\n", element, attributes)
                      : fmt::format("<{0} {1}><title>{2}</title></{0}>\n", element, attributes, escape(hint));
}

std::string points_of(const std::vector<Point>& points) {
  std::string text;
  for (const Point point : points) text += fmt::format("{:.1f},{:.1f} ", point.x, point.y);
  return text;
}

constexpr double minute = 60;
constexpr double hour = 3600;

/// The least of 1, 2 and 5 times a power of ten that reaches `rough`.
double round_step(double rough) {
  const double decade = std::pow(10, std::floor(std::log10(rough)));
  return decade * (rough / decade > 5 ? 10 : rough / decade > 2 ? 5 : rough / decade > 1 ? 2 : 1);
}

double round_time_step(double rough) {
  if (rough <= 20) return round_step(rough);
  for (const double minutes : {0.5, 1.0, 2.0, 5.0, 10.0, 20.0, 30.0, 60.0}) {
    if (rough <= minutes * minute) return minutes * minute;
  }
  return hour * round_step(rough / hour);
}

/// The powers of ten times `unit` in the range, and with `is_fine` their doubles and fivefolds too.
void add_log_ticks(std::vector<double>& ticks, double least, double most, double unit, bool is_fine) {
  for (auto decade = static_cast<int>(std::floor(std::log10(least / unit))); unit * std::pow(10, decade) <= most;
       ++decade) {
    for (const double step : {1, 2, 5}) {
      const double tick = unit * step * std::pow(10, decade);
      if (tick >= least && tick <= most && (step == 1 || is_fine)) ticks.push_back(tick);
    }
  }
}

std::vector<double> log_ticks(double least, double most, bool of_seconds) {
  const bool is_fine = most / least < 300;
  std::vector<double> ticks;
  if (!of_seconds || most < 2 * minute) {
    add_log_ticks(ticks, least, most, 1, is_fine);
    return ticks;
  }
  add_log_ticks(ticks, least, std::min(most, minute / 2), 1, is_fine);
  add_log_ticks(ticks, std::max(least, minute), std::min(most, hour / 2), minute, is_fine);
  add_log_ticks(ticks, std::max(least, hour), most, hour, is_fine);
  return ticks;
}

}  // namespace

double width_of(std::string_view text) {
  const auto is_among = [](char letter, std::string_view letters) {
    return letters.find(letter) != std::string_view::npos;
  };
  double width = 0;
  for (const char letter : text) {
    // A character beyond ASCII has two to four bytes, and the widest ones have three.
    width += (letter & 0x80) != 0                   ? 4.5
             : is_among(letter, " .,:;'|()-fijlrt") ? 4.8
             : is_among(letter, "mwMW%@")           ? 12.7
             : letter >= 'A' && letter <= 'Z'       ? 9.6
                                                    : 8.2;
  }
  return width;
}

std::string escape(std::string_view text) {
  std::string escaped;
  for (const char letter : printable(text)) {
    escaped += std::string_view("&<>\"'").find(letter) == std::string_view::npos
                   ? std::string(1, letter)
                   : fmt::format("&#{};", static_cast<int>(letter));
  }
  return escaped;
}

void Canvas::box(Point corner, double width, double height, std::string_view fill, std::string_view hint) {
  body_ += with_hint("rect",
                     fmt::format(R"(x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}")", corner.x,
                                 corner.y, width, height, fill),
                     hint);
}

void Canvas::marker(Point centre, std::size_t series, std::string_view hint) {
  constexpr std::array<int, 4> corner_counts{16, 4, 3, 5};
  const int corners = corner_counts.at(series % corner_counts.size());
  const double radius = corners > 5 ? 4 : 5.5;
  std::vector<Point> points;
  for (int i = 0; i < corners; ++i) {
    const double angle = 2 * M_PI * i / corners;
    points.push_back({centre.x + radius * std::sin(angle), centre.y - radius * std::cos(angle)});
  }
  body_ += with_hint("polygon", fmt::format(R"(points="{}" fill="{}")", points_of(points), colour(series)), hint);
}

void Canvas::line(const std::vector<Point>& points, std::string_view stroke, double width) {
  body_ += fmt::format("<polyline points=\"{}\" fill=\"none\" stroke=\"{}\" stroke-width=\"{}\"/>\n", points_of(points),
                       stroke, width);
}

void Canvas::text(Point at, std::string_view text, Anchor anchor, std::string_view fill) {
  constexpr std::array anchors{"start", "middle", "end"};
  body_ +=
      fmt::format("<text x=\"{:.1f}\" y=\"{:.1f}\" text-anchor=\"{}\" fill=\"{}\" pointer-events=\"none\">{}</text>\n",
                  at.x, at.y + 4.5, anchors.at(static_cast<std::size_t>(anchor)), fill, escape(text));
}

void Canvas::upright_text(Point centre, std::string_view text) {
  body_ += fmt::format(
      "<text transform=\"translate({:.1f} {:.1f}) rotate(-90)\" text-anchor=\"middle\" fill=\"{}\">{}</text>\n",
      centre.x, centre.y, ink, escape(text));
}

double Canvas::legend(const std::vector<std::string>& names, bool with_markers) {
  Point at{8, 12};
  for (std::size_t i = 0; i < names.size(); ++i) {
    const double width = 32 + width_of(names[i]);
    if (i > 0 && at.x + width > chart_width) at = {8, at.y + 20};
    with_markers ? marker({at.x + 6, at.y}, i) : box({at.x, at.y - 6}, 12, 12, colour(i));
    text({at.x + 18, at.y}, names[i]);
    at.x += width;
  }
  return at.y + 18;
}

std::string Canvas::finish(std::string_view title, double height) const {
  return fmt::format(
      "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {0:.0f} {1:.0f}\" width=\"{0:.0f}\" height=\"{1:.0f}\" "
      "role=\"img\" "
      "aria-label=\"{2}\" font-family=\"Helvetica, Arial, sans-serif\" font-size=\"13\">\n"
      "<rect width=\"100%\" height=\"100%\" fill=\"#ffffff\"/>\n{3}</svg>\n",
      chart_width, height, escape(title), body_);
}

Scale::Scale(double least, double most, Spacing spacing, double from, double to)
    : logarithmic_(spacing.logarithmic && least > 0), least_(least), most_(most), from_(from), to_(to) {
  if (logarithmic_) {
    least_ /= 1.15;
    most_ *= 1.15;
    ticks_ = log_ticks(least_, most_, spacing.of_seconds);
    if (ticks_.empty()) ticks_.push_back(least);
    return;
  }
  const double rough = std::max({most - least, std::abs(most) / 1000, 1e-9}) / 5;
  const double step = spacing.of_seconds ? round_time_step(rough) : round_step(rough);
  least_ = std::floor(least / step) * step;
  const auto steps = std::max(static_cast<int>(std::ceil((most - least_) / step)), 1);
  most_ = least_ + steps * step;
  for (int i = 0; i <= steps; ++i) ticks_.push_back(least_ + i * step);
}

double Scale::operator()(double value) const {
  const double share =
      logarithmic_ ? std::log(value / least_) / std::log(most_ / least_) : (value - least_) / (most_ - least_);
  return from_ + share * (to_ - from_);
}

}  // namespace secdtd::svg
