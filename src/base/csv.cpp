#include "base/csv.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

char separator_of(std::string_view header) {
  const std::size_t first = header.find_first_of(",;\t");
  return first == std::string_view::npos ? ',' : header[first];
}

std::vector<std::string> cells_of(std::string_view line, char separator) {
  std::vector<std::string> cells(1);
  bool quoted = false;
  for (std::size_t i = 0; i < line.size(); ++i) {
    if (line[i] == '"' && quoted && line.substr(i + 1).starts_with('"')) {
      cells.back() += line[++i];
    } else if (line[i] == '"') {
      quoted = !quoted;
    } else if (line[i] == separator && !quoted) {
      cells.emplace_back();
    } else {
      cells.back() += line[i];
    }
  }
  for (std::string& cell : cells) cell = std::string(trim(cell));
  return cells;
}

}  // namespace

CsvRow::CsvRow(std::shared_ptr<const Header> header, std::size_t line, std::vector<std::string> cells)
    : header_(std::move(header)), line_(line), cells_(std::move(cells)) {}

std::string CsvRow::where(std::string_view column) const {
  return fmt::format("{}: line {}: {}", header_->file, line_, column);
}

const std::string& CsvRow::text(std::string_view column) const {
  const auto& columns = header_->columns;
  const auto found = std::find(columns.begin(), columns.end(), column);
  if (found == columns.end()) throw InputError("{}: has no column {}", header_->file, quote(column));
  const auto position = static_cast<std::size_t>(found - columns.begin());
  if (position >= cells_.size()) throw InputError("{}: the cell is missing", where(column));
  return cells_[position];
}

double CsvRow::number(std::string_view column) const { return parse_number(text(column), where(column)); }

std::uint64_t CsvRow::count(std::string_view column) const {
  return parse_count(text(column), where(column), 0, 1'000'000'000'000'000);
}

std::vector<CsvRow> parse_csv(const TextFile& file) {
  std::shared_ptr<CsvRow::Header> header;
  std::vector<CsvRow> rows;
  char separator = ',';
  std::string_view rest = file.text;
  for (std::size_t number = 1; !rest.empty(); ++number) {
    const std::string_view line = rest.substr(0, rest.find('\n'));
    rest.remove_prefix(std::min(rest.size(), line.size() + 1));
    if (line.find_first_not_of(",; \t") == std::string_view::npos || line.starts_with('#')) continue;
    if (!header) {
      separator = separator_of(line);
      header = std::make_shared<CsvRow::Header>(CsvRow::Header{file.name, cells_of(lower_case(line), separator)});
      continue;
    }
    std::vector<std::string> cells = cells_of(line, separator);
    while (cells.size() > header->columns.size() && cells.back().empty()) cells.pop_back();
    if (cells.size() > header->columns.size()) {
      throw InputError("{}: line {}: has {} cells under a header of {}", file.name, number, cells.size(),
                       header->columns.size());
    }
    rows.emplace_back(header, number, std::move(cells));
  }
  if (rows.empty()) throw InputError("{}: has no rows under a header", file.name);
  return rows;
}

}  // namespace secdtd
