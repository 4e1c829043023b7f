#include "base/parse.hpp"
#include "commands.hpp"
#include "paper_sections.hpp"
#include "scenario_flags.hpp"

namespace secdtd::cli {
namespace {

/// All sections in one table, for CSV: a row for each cell.
Table cells_of(const std::string& section, const Table& table) {
  Table cells;
  for (std::size_t row = 0; row < table.size(); ++row) {
    for (const Field& field : table[row])
      cells.push_back({{"section", section}, {"row", row + 1}, {"key", field.key}, {"value", field.value}});
  }
  return cells;
}

int run(const Arguments& arguments, const Console& console) {
  const Format format = arguments.format();
  std::vector<PaperSection> sections = paper_sections();
  if (arguments.has("--only")) {
    std::vector<std::string_view> names;
    names.reserve(sections.size());
    for (const PaperSection& section : sections) names.emplace_back(section.name);
    sections = {sections.at(parse_choice(arguments.text("--only"), "--only", names))};
  }
  std::string text;
  Record record;
  Table cells;
  for (const PaperSection& section : sections) {
    const PaperResult result = section.compute();
    text += fmt::format("{}{}\n\n{}\n{}\n\n", format == Format::latex ? "% " : "", section.title,
                        render(result.table, format), format == Format::latex ? "% " + result.remark : result.remark);
    record.push_back(
        {section.name, Record{{"title", section.title}, {"remark", result.remark}, {"rows", rows_of(result.table)}}});
    const Table rows = sections.size() == 1 ? result.table : cells_of(section.name, result.table);
    cells.insert(cells.end(), rows.begin(), rows.end());
  }
  console.print_result(format == Format::markdown || format == Format::latex ? Format::table : format, text, record,
                       cells);
  return exit_done;
}

}  // namespace

Command reproduce_command() {
  std::string names;
  for (const PaperSection& section : paper_sections()) names += (names.empty() ? "" : ", ") + section.name;
  return {"reproduce",
          "Regenerate the SecDTD paper's cost results beside its numbers",
          {"secdtd reproduce", "secdtd reproduce --only end_to_end --format csv"},
          {{"--only", "SECTION", names}, format_flag()},
          run};
}

}  // namespace secdtd::cli
