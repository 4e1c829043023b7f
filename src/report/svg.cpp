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

}  // namespace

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
    const double width = 34 + 7.5 * static_cast<double>(names[i].size());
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

Scale::Scale(double least, double most, bool logarithmic, double from, double to)
    : logarithmic_(logarithmic && least > 0), least_(least), most_(most), from_(from), to_(to) {
  if (logarithmic_) {
    least_ /= 1.15;
    most_ *= 1.15;
    const bool few_decades = most_ / least_ < 300;
    for (auto decade = static_cast<int>(std::floor(std::log10(least_))); std::pow(10, decade) <= most_; ++decade) {
      for (const double step : {1, 2, 5}) {
        const double tick = step * std::pow(10, decade);
        if (tick >= least_ && tick <= most_ && (step == 1 || few_decades)) ticks_.push_back(tick);
      }
    }
    if (ticks_.empty()) ticks_.push_back(least);
    return;
  }
  const double rough = std::max({most - least, std::abs(most) / 1000, 1e-9}) / 5;
  const double decade = std::pow(10, std::floor(std::log10(rough)));
  const double step = decade * (rough / decade > 5 ? 10 : rough / decade > 2 ? 5 : rough / decade > 1 ? 2 : 1);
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
