#include <algorithm>
#include <filesystem>

#include "base/json_document.hpp"
#include "report/charts.hpp"
#include "report/sections.hpp"

namespace secdtd {

Section accuracy_section(const std::vector<TextFile>& results) {
  Section section{"accuracy", "Accuracy against speed-up",
                  "From the results of evaluate and plan, each on its own model, data and network. Every line starts "
                  "at its model without a drop."};
  std::vector<Series> series;
  for (const TextFile& file : results) {
    const JsonValue root = JsonValue::parse(file);
    const std::string format = root.text_or("format", "");
    if (format != "secdtd-evaluation" && format != "secdtd-plan")
      throw InputError("{}: is not the JSON of evaluate or plan", file.name);
    root.expect_format(format, 1);
    const std::string metric = root.at("metric").text();
    Series line{fmt::format("{} ({})", std::filesystem::path(file.name).stem().string(), metric),
                {{1, root.at("baseline").number(-100, 100), "no drop"}}};
    for (const JsonValue& point : format == "secdtd-plan" ? root.at("front").items() : std::vector{root}) {
      const std::optional<JsonValue> layers = point.find("drop_layers");
      line.points.push_back(
          {point.at("speedup").number(1e-3, 1e6), point.at("value").number(-100, 100),
           layers && layers->is_text() && !layers->text().empty() ? "drop at " + layers->text() : ""});
    }
    std::stable_sort(line.points.begin(), line.points.end(), [](const auto& a, const auto& b) { return a.x < b.x; });
    for (const Series::Point& point : line.points) {
      section.table.push_back({{"file", file.name},
                               {"metric", metric},
                               {"plan", point.note},
                               {"speedup", times(point.x)},
                               {"value", percent(point.y, 2)}});
    }
    series.push_back(std::move(line));
  }
  section.chart = line_chart(section.title, {"speed-up", [](double ratio) { return fmt::format("{:.3g}x", ratio); }},
                             {"metric", [](double value) { return fmt::format("{:.4g}%", value); }}, series);
  return section;
}

}  // namespace secdtd
