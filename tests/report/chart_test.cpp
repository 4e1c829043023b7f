#include <doctest/doctest.h>

#include <cmath>
#include <regex>

#include "report/bounds.hpp"
#include "report/time_charts.hpp"

using namespace secdtd;

namespace {

struct Label {
  std::string text;
  double left;
  double right;
  double y;
};

std::vector<Label> labels_of(const std::string& chart) {
  static const std::regex element(R"re(<text x="([-.\d]+)" y="([-.\d]+)" text-anchor="(\w+)"[^>]*>([^<]+)<)re");
  std::vector<Label> labels;
  for (std::sregex_iterator match(chart.begin(), chart.end(), element); match != std::sregex_iterator(); ++match) {
    const double width = svg::width_of(match->str(4));
    const double before = match->str(3) == "start" ? 0 : match->str(3) == "middle" ? width / 2 : width;
    const double left = std::stod(match->str(1)) - before;
    labels.push_back({match->str(4), left, left + width, std::stod(match->str(2))});
  }
  return labels;
}

Bar bar_of(std::string label, std::string tag, double seconds, double factor) {
  const Seconds time{seconds};
  return {std::move(label), std::move(tag), {seconds, 0, 0}, whisker_of({time, time / factor, time * factor})};
}

std::vector<double> ticks_of(double least, double most, bool logarithmic) {
  return svg::Scale(least, most, {logarithmic, true}, 0, 1).ticks();
}

}  // namespace

TEST_CASE("long times read in minutes and hours, to the digits of their bars, and stay seconds in files") {
  const auto text = [](double seconds, double spread) {
    return describe(BoundedTime{Seconds{seconds}, Seconds{seconds - spread}, Seconds{seconds + spread}});
  };
  CHECK(text(110, 20) == "110 s (90 s to 130 s)");
  CHECK(text(1767, 90) == "29 min (28 min to 31 min)");
  CHECK(text(9000, 1080) == "2.5 h (2.2 h to 2.8 h)");
  CHECK(text(7.2e6, 1.08e6) == "2,000 h (1,700 h to 2,300 h)");
  CHECK(to_plain(RoundedTime{Seconds{1767}, 2}) == "1767");
}

TEST_CASE("an axis of time has ticks at round minutes and hours") {
  CHECK(ticks_of(0, 1700, false) == std::vector<double>{0, 600, 1200, 1800});
  CHECK(ticks_of(0, 30'000, false) == std::vector<double>{0, 7200, 14'400, 21'600, 28'800, 36'000});
  CHECK(ticks_of(1, 40'000, true) == std::vector<double>{1, 10, 60, 600, 3600, 36'000});
}

TEST_CASE("no label of a bar chart touches another or leaves the chart") {
  for (const double seconds : {0.003, 40.0, 1700.0, 3e7}) {
    const std::vector<Bar> bars{bar_of("bumblebee", "1.96x", seconds, 1.2), bar_of("nexus", "11.20x", seconds, 10),
                                bar_of(std::string(60, 'W'), "with drop", seconds / 2, 1.1)};
    const std::vector<Label> labels = labels_of(with_bars({"id", "title"}, bars, "a caption").chart);
    REQUIRE(labels.size() > 13);
    for (const Label& one : labels) {
      INFO(one.text);
      CHECK(one.left >= 0);
      CHECK(one.right <= svg::chart_width);
      for (const Label& other : labels) {
        const bool is_apart =
            one.right + 2 < other.left || other.right + 2 < one.left || std::abs(one.y - other.y) > 13;
        CHECK_MESSAGE((&one == &other || is_apart), other.text);
      }
    }
  }
}
