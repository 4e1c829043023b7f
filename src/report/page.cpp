#include "report/page.hpp"

#include <fmt/core.h>

#include "report/svg.hpp"

namespace secdtd {
namespace {

using svg::escape;

constexpr std::string_view style = R"(
body { font: 16px/1.5 Helvetica, Arial, sans-serif; color: #222; background: #fff; max-width: 52rem; margin: 0 auto; padding: 1rem; }
h1 { font-size: 1.4rem; margin: .5rem 0; overflow-wrap: anywhere; }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .3rem; }
p { margin: .3rem 0 .8rem; overflow-wrap: anywhere; }
.answer { font-size: 1.15rem; background: #eef5fb; border-left: 4px solid #0072B2; padding: .7rem 1rem; }
.warning { font-size: 1rem; background: #fdf3e1; border-color: #E69F00; }
.wide { overflow-x: auto; }
svg { width: 100%; min-width: 21rem; max-width: 46rem; height: auto; }
rect:has(title):hover, polygon:has(title):hover { stroke: #000; }
table { border-collapse: collapse; font-size: .85rem; margin: .5rem 0; }
th, td { padding: .2rem .6rem; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top; }
.number { text-align: right; white-space: nowrap; font-variant-numeric: tabular-nums; }
th.number { white-space: normal; }
summary { cursor: pointer; color: #005a8e; }
pre { white-space: pre-wrap; overflow-wrap: anywhere; background: #f5f5f5; padding: .7rem; }
@media print { section { break-inside: avoid; } }
)";

std::string table_html(const Table& table) {
  const auto cell = [](std::string_view tag, const Value& like, const std::string& text) {
    return fmt::format("<{0}{1}>{2}</{0}>", tag, like.is_text() ? "" : " class=\"number\"", escape(text));
  };
  std::string html = "<div class=\"wide\"><table>\n<tr>";
  for (const Field& field : table.front()) html += cell("th", field.value, heading_of(field.key));
  for (const Record& row : table) {
    html += "</tr>\n<tr>";
    for (const Field& field : row) html += cell("td", field.value, to_text(field.value));
  }
  return html + "</tr>\n</table></div>\n";
}

std::string section_html(const Section& section) {
  std::string body = section.table.empty() ? "" : table_html(for_people(section.table));
  if (!section.chart.empty() || section.is_folded)
    body = fmt::format("<details><summary>The numbers</summary>\n{}</details>\n", body);
  if (!section.chart.empty()) body = fmt::format("<div class=\"wide\">{}</div>\n{}", section.chart, body);
  return fmt::format("<section id=\"{}\">\n<h2>{}</h2>\n<p>{}</p>\n{}</section>\n", escape(section.id),
                     escape(section.title), escape(section.text), body);
}

}  // namespace

std::string to_html(const Page& page) {
  std::string html = fmt::format(
      "<!DOCTYPE html>\n<html lang=\"en\">\n<head>\n<meta charset=\"utf-8\">\n"
      "<meta name=\"viewport\" content=\"width=device-width, "
      "initial-scale=1\">\n<title>{0}</title>\n<style>{1}</style>\n"
      "</head>\n<body>\n<h1>{0}</h1>\n<p class=\"answer\">{2}</p>\n",
      escape(page.title), style, escape(page.answer));
  for (const std::string& note : page.notes) {
    if (is_warning(note)) html += fmt::format("<p class=\"answer warning\">{}</p>\n", escape(note));
  }
  for (const Section& section : page.sections) html += section_html(section);
  return html + fmt::format("<h2>Made by secdtd {}</h2>\n<pre>{}</pre>\n</body>\n</html>\n", SECDTD_VERSION,
                            escape(page.command));
}

}  // namespace secdtd
