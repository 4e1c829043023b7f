#pragma once

#include "report/table.hpp"

namespace secdtd {

struct Section {
  std::string id;  ///< names its anchor and its exported files
  std::string title;
  std::string text;
  std::string chart;  ///< SVG, or empty
  Table table;
  bool is_folded = false;  ///< a table without a chart shows only on a click, too
};

struct Page {
  std::string title;
  std::string answer;
  std::vector<Section> sections;
  std::string command;
  std::vector<std::string> notes;  ///< a section has them; those that warn also stand under the answer
};

/// One file that needs no script and nothing from elsewhere.
std::string to_html(const Page& page);

}  // namespace secdtd
