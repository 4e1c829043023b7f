// Tells a table's data from what people put around it: a row of groups, a row of units, and totals.

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <set>

#include "base/csv.hpp"
#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

using Cells = std::vector<std::string>;

/// In bytes. A data set's sentences are not tried as numbers.
constexpr std::size_t longest_number = 40;

constexpr auto unit_names = std::to_array<std::string_view>(
    {"ns",   "us",   "µs",   "μs",     "ms",     "s",      "sec",    "seconds", "min", "h",  "bps",
     "kbps", "mbps", "gbps", "kbit/s", "mbit/s", "gbit/s", "mb/s",   "b",       "kb",  "mb", "gb",
     "kib",  "mib",  "gib",  "bytes",  "%",      "count",  "tokens", "points",  "-"});

constexpr auto total_words = std::to_array<std::string_view>({"total", "totals", "grand total", "sum", "average", "avg",
                                                              "mean", "count", "summe", "gesamt", "ergebnis", "totale",
                                                              "totaal", "somme", "suma", "合计", "总计", "合計"});

template <typename Names>
bool is_among(const Names& names, std::string_view name) {
  return std::find(names.begin(), names.end(), name) != names.end();
}

std::string_view cell_at(const Cells& cells, std::size_t column) {
  return column < cells.size() ? std::string_view(cells[column]) : "";
}

bool starts_with_number(std::string_view cell) {
  return read_number(cell, DecimalMark::point) || read_number(cell, DecimalMark::comma);
}

/// "(ms)" and "[ms]" are "ms".
std::string_view unit_in(std::string_view cell) {
  const bool has_brackets = cell.size() > 2 && (cell.front() == '(' || cell.front() == '[');
  return has_brackets ? trim(cell.substr(1, cell.size() - 2)) : cell;
}

bool is_units_row(const Cells& cells, const Cells& below) {
  bool heads_numbers = false;
  for (std::size_t column = 0; column < cells.size(); ++column) {
    if (cells[column].empty()) continue;
    if (!is_among(unit_names, lower_case(unit_in(cells[column])))) return false;
    heads_numbers = heads_numbers || starts_with_number(cell_at(below, column));
  }
  return heads_numbers;
}

/// A name for a group of columns is written once or above each of them, so the row has gaps or repeats.
bool names_groups(const Cells& first, const Cells& second, const Cells& third, const Cells& expected) {
  const auto is_expected = [&](const std::string& cell) { return is_among(expected, column_name(cell)); };
  const auto in_first = std::count_if(first.begin(), first.end(), is_expected);
  const auto in_second = std::count_if(second.begin(), second.end(), is_expected);
  if (in_first > 0 && in_second < 2) return false;
  if (in_second > in_first) return true;
  if (is_units_row(second, third)) return false;
  std::set<std::string_view> names{""};
  bool has_gap = false;
  bool heads_numbers = false;
  for (std::size_t column = 0; column < second.size(); ++column) {
    if (second[column].empty()) continue;
    if (starts_with_number(second[column])) return false;
    has_gap = !names.insert(cell_at(first, column)).second || has_gap;
    heads_numbers = heads_numbers || starts_with_number(cell_at(third, column));
  }
  return has_gap && heads_numbers;
}

Cells column_names(const std::string& file, const CsvRecord& record) {
  Cells names;
  for (const std::string& cell : record.cells) {
    std::string name = column_name(cell);
    if (!name.empty() && is_among(names, name))
      throw InputError("{}: line {}: the column {} occurs twice", file, record.line, quote(name));
    names.push_back(std::move(name));
  }
  return names;
}

/// "1,5" in a column of layers is a list, and shows no decimal comma.
bool may_be_list(std::string_view cell) {
  const std::size_t comma = cell.find(',');
  if (comma == std::string_view::npos) return false;
  const auto first = read_number(cell.substr(0, comma), DecimalMark::point);
  const auto second = read_number(cell.substr(comma + 1), DecimalMark::point);
  return first && second && first->value > 0 && first->value < second->value;
}

/// A sentence such as "3,5 million came" says nothing about how the file writes its numbers.
bool is_quantity(std::string_view cell) {
  const auto mark = mark_shown_by(cell);
  const std::string unit = mark ? lower_case(read_number(cell, *mark)->unit) : "";
  return mark && (unit.empty() || is_among(unit_names, unit));
}

/// A column's own numbers come first, and then the whole file's.
void find_decimal_marks(CsvRow::Header& header, std::span<const CsvRecord> records) {
  std::vector<MarksShown> by_column(header.columns.size());
  MarksShown in_file;
  for (const CsvRecord& record : records) {
    for (std::size_t column = 0; column < std::min(record.cells.size(), by_column.size()); ++column) {
      const std::string& cell = record.cells[column];
      if (cell.size() > longest_number || cell.find_first_of(".,") == std::string::npos || !is_quantity(cell)) continue;
      by_column[column].add(cell);
      if (!may_be_list(cell)) in_file.add(cell);
    }
  }
  for (std::size_t column = 0; column < by_column.size(); ++column)
    header.styles[column].mark = by_column[column].only() ? by_column[column].only() : in_file.only();
}

bool has_total_word(const CsvRow& row) {
  const auto first = std::find_if(row.cells().begin(), row.cells().end(), [](auto& cell) { return !cell.empty(); });
  if (first == row.cells().end()) return false;
  const std::string word = lower_case(first->substr(0, first->find_last_not_of(": ") + 1));
  return is_among(total_words, word);
}

std::optional<double> number_in(const CsvRow& row, const std::string& column) {
  try {
    return row.number(column);
  } catch (const InputError&) {
    return std::nullopt;
  }
}

/// What a row's numbers are to those above them.
struct Likeness {
  bool sums_up = false;      ///< one is their sum, mean or count, to the digits that it shows
  bool is_outlying = false;  ///< one lies outside their range
};

Likeness likeness_of(const CsvRow& row, std::span<const CsvRow> above) {
  Likeness likeness;
  for (const std::string& column : row.columns()) {
    const std::optional<double> own = column.empty() ? std::nullopt : number_in(row, column);
    if (!own) continue;
    std::vector<double> values;
    for (const CsvRow& other : above) {
      if (const auto value = number_in(other, column)) values.push_back(*value);
    }
    const std::string& cell = row.text(column);
    const std::size_t mark = cell.find_last_of(".,");
    const double rounding = mark == std::string::npos ? 0 : std::pow(0.1, cell.size() - mark - 1) / 2;
    const auto is_about = [&](double value) { return std::abs(*own - value) <= rounding + 1e-9 * std::abs(value); };
    const double sum = std::accumulate(values.begin(), values.end(), 0.0);
    const auto count = static_cast<double>(above.size());
    // A whole number that others have too is more likely a label than their mean.
    const bool is_label = mark == std::string::npos && std::count(values.begin(), values.end(), *own) > 0;
    likeness.sums_up = likeness.sums_up || (!is_label && (is_about(sum) || is_about(sum / count) || is_about(count)));
    likeness.is_outlying =
        likeness.is_outlying || values.empty() || *own < std::ranges::min(values) || *own > std::ranges::max(values);
  }
  return likeness;
}

}  // namespace

std::vector<CsvRow> rows_under_header(const std::string& file, std::vector<CsvRecord> records, char separator,
                                      const std::vector<std::string>& expected) {
  std::span<CsvRecord> rest = records;
  if (rest.size() > 2 && names_groups(rest[0].cells, rest[1].cells, rest[2].cells, expected)) rest = rest.subspan(1);
  if (rest.size() < 2) throw InputError("{}: has no rows under a header of two or more columns", file);
  const auto header = std::make_shared<CsvRow::Header>(
      CsvRow::Header{.file = file, .columns = column_names(file, rest[0]), .has_semicolons = separator == ';'});
  const std::size_t width = header->columns.size();
  header->styles.resize(width);
  rest = rest.subspan(1);
  if (rest.size() > 1 && is_units_row(rest[0].cells, rest[1].cells)) {
    for (std::size_t column = 0; column < width; ++column) {
      const std::string_view unit = unit_in(cell_at(rest[0].cells, column));
      if (unit != "-") header->styles[column].unit = unit;
    }
    rest = rest.subspan(1);
  }
  find_decimal_marks(*header, rest);

  std::vector<CsvRow> rows;
  rows.reserve(rest.size());
  for (CsvRecord& record : rest) {
    while (record.cells.size() > width && record.cells.back().empty()) record.cells.pop_back();
    if (record.cells.size() > width)
      throw InputError("{}: line {}: has {} cells under a header of {}", file, record.line, record.cells.size(), width);
    rows.emplace_back(header, record.line, std::move(record.cells));
  }
  return rows;
}

std::vector<std::string> remove_totals(std::vector<CsvRow>& rows) {
  constexpr std::size_t most_totals = 4;
  std::size_t first = rows.size();
  while (first > 1 && first + most_totals > rows.size() && has_total_word(rows[first - 1])) --first;
  while (first < rows.size()) {
    const Likeness likeness = likeness_of(rows[first], std::span(rows).first(first));
    if (likeness.sums_up) break;
    if (likeness.is_outlying)
      throw InputError("{}: looks like a total, but not of the rows above it; remove it", rows[first].where());
    ++first;
  }
  std::vector<std::string> warnings;
  for (const CsvRow& row : std::span(rows).subspan(first))
    warnings.push_back(fmt::format("{} sums up the rows above it, and is left out", row.where()));
  rows.erase(rows.begin() + static_cast<std::ptrdiff_t>(first), rows.end());
  return warnings;
}

}  // namespace secdtd
