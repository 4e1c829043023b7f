#pragma once

#include <functional>

#include "report/table.hpp"

namespace secdtd::cli {

struct PaperResult {
  Table table;
  std::string remark;
};

/// One of the paper's tables or plots, as we regenerate it.
struct PaperSection {
  std::string name;
  std::string title;
  std::function<PaperResult()> compute;
};

std::vector<PaperSection> paper_sections();

}  // namespace secdtd::cli
