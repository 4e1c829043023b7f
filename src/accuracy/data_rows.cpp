#include "accuracy/data_rows.hpp"

#include <algorithm>
#include <nlohmann/json.hpp>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

using Cells = std::vector<std::string>;

struct Line {
  std::size_t number;
  std::string_view text;
};

/// Those that are not blank, with their leading tabs.
std::vector<Line> lines_of(std::string_view text) {
  std::vector<Line> lines;
  for (std::size_t number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(text.size(), line.size() + 1));
    if (!trim(line).empty()) lines.push_back({number, line});
  }
  return lines;
}

std::shared_ptr<const CsvRow::Header> header_of(const TextFile& file, const Line& line, Cells names) {
  for (auto name = names.begin(); name != names.end(); ++name) {
    *name = column_name(*name);
    if (!name->empty() && std::find(names.begin(), name, *name) != name) {
      throw InputError("{}: line {}: the column {} occurs twice", file.name, line.number, quote(*name));
    }
  }
  return std::make_shared<const CsvRow::Header>(CsvRow::Header{file.name, std::move(names)});
}

std::vector<CsvRow> json_rows(const TextFile& file, std::span<const Line> lines) {
  std::vector<CsvRow> rows;
  for (const Line& line : lines) {
    const nlohmann::json object = nlohmann::json::parse(line.text, nullptr, false);
    if (!object.is_object()) {
      throw InputError("{}: line {}: {} is not a whole JSON object; JSON Lines has one on each line", file.name,
                       line.number, quote(line.text));
    }
    Cells names;
    Cells cells;
    for (const auto& item : object.items()) {
      const nlohmann::json& value = item.value();
      names.push_back(item.key());
      // A null, a list or an object is no text and no label, so it reads as missing.
      cells.push_back(value.is_string()    ? value.get<std::string>()
                      : value.is_boolean() ? std::to_string(static_cast<int>(value.get<bool>()))
                      : value.is_number()  ? value.dump()
                                           : "");
    }
    rows.emplace_back(header_of(file, line, std::move(names)), line.number, std::move(cells));
  }
  return rows;
}

Cells cells_of(const Line& line) {
  const std::vector<std::string_view> pieces = split(line.text, '\t');
  return {pieces.begin(), pieces.end()};
}

bool is_cola_row(const Cells& cells) {
  const auto is_mark = [](const std::string& cell) { return cell.find_first_not_of("*?") == std::string::npos; };
  return cells.size() == 4 && (cells[1] == "0" || cells[1] == "1") && is_mark(cells[2]);
}

/// A spreadsheet puts quotes around cells and doubles those within. One quote anywhere else shows that they are text.
bool is_quoted_throughout(std::string_view text) {
  const auto is_border = [&](std::size_t at) { return at >= text.size() || text[at] == '\t' || text[at] == '\n'; };
  std::size_t at = text.find('"');
  if (at == std::string_view::npos) return false;
  for (; at != std::string_view::npos; at = text.find('"', at + 1)) {
    if (at > 0 && !is_border(at - 1)) return false;
    const std::size_t opening = at;
    at = text.find('"', at + 1);
    while (at != std::string_view::npos && text.substr(at + 1).starts_with('"')) at = text.find('"', at + 2);
    if (at == std::string_view::npos || !is_border(at + 1)) return false;
    // Two bare quotes in different cells must not swallow the rows between them.
    if (text.substr(opening, at - opening).find('\t') != std::string_view::npos) return false;
  }
  return true;
}

/// `lines` begin with the header, if there is one.
std::vector<CsvRow> tsv_rows(const TextFile& file, std::span<const Line> lines, const Cells& expected) {
  const bool is_cola = is_cola_row(cells_of(lines.front()));
  if (is_quoted_throughout(file.text) && !is_cola) return parse_csv(file, expected);
  std::vector<CsvRecord> records;
  if (is_cola) records.push_back({0, {"source", "label", "mark", "sentence"}});
  for (const Line& line : lines) records.push_back({line.number, cells_of(line)});
  return rows_under_header(file.name, std::move(records), '\t', expected);
}

}  // namespace

std::vector<CsvRow> read_data_rows(const TextFile& file, const std::vector<std::string>& expected) {
  const std::vector<Line> all = lines_of(file.text);
  std::span<const Line> lines = all;
  if (lines.empty()) throw InputError("{}: is empty", file.name);
  if (trim(lines.front().text).starts_with('{')) return json_rows(file, lines);
  if (trim(lines.front().text).starts_with('[')) {
    throw InputError("{}: line {}: starts a JSON list; write JSON Lines, with one object on each line", file.name,
                     lines.front().number);
  }
  // Comments and one line of title may stand above a header. Above CoLA's rows, it would be a row that lost its tabs.
  const auto has_tabs = [](const Line& line) { return trim(line.text).find('\t') != std::string_view::npos; };
  while (lines.size() > 1 && lines.front().text.starts_with('#') && !has_tabs(lines.front())) lines = lines.subspan(1);
  if (has_tabs(lines.front())) return tsv_rows(file, lines, expected);
  const bool titled = lines.size() > 2 && has_tabs(lines[1]) && has_tabs(lines[2]);
  if (titled && is_cola_row(cells_of(lines[1]))) {
    throw InputError("{}: line {}: {} does not have CoLA's four cells", file.name, lines.front().number,
                     quote(lines.front().text));
  }
  return titled ? tsv_rows(file, lines.subspan(1), expected) : parse_csv(file, expected);
}

}  // namespace secdtd
