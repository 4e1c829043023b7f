#include "base/csv.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

/// Reads records, which span lines where a quoted cell does.
class RecordReader {
 public:
  explicit RecordReader(const TextFile& file) : file_(file), rest_(file.text) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }
  [[nodiscard]] std::size_t line() const { return line_; }
  [[nodiscard]] std::string_view next_line() const { return rest_.substr(0, rest_.find('\n')); }

  void skip_line() {
    rest_.remove_prefix(std::min(rest_.size(), next_line().size() + 1));
    ++line_;
  }

  std::vector<std::string> read(char separator) {
    const std::size_t first_line = line_;
    std::vector<std::string> cells(1);
    bool quoted = false;
    while (!rest_.empty()) {
      const char letter = rest_.front();
      rest_.remove_prefix(1);
      line_ += letter == '\n' ? 1 : 0;
      if (letter == '"' && quoted && rest_.starts_with('"')) {
        cells.back() += letter;
        rest_.remove_prefix(1);
      } else if (letter == '"' && (quoted || trim(cells.back()).empty())) {
        quoted = !quoted;
      } else if (letter == separator && !quoted) {
        cells.emplace_back();
      } else if (letter == '\n' && !quoted) {
        break;
      } else {
        cells.back() += letter;
      }
    }
    if (quoted) throw InputError("{}: line {}: a quote is never closed", file_.name, first_line);
    for (std::string& cell : cells) cell = std::string(trim(cell));
    return cells;
  }

 private:
  const TextFile& file_;
  std::string_view rest_;
  std::size_t line_ = 1;
};

char separator_of(std::string_view line) {
  constexpr std::string_view separators = "\t;,";
  return *std::max_element(separators.begin(), separators.end(), [&](char a, char b) {
    return std::count(line.begin(), line.end(), a) < std::count(line.begin(), line.end(), b);
  });
}

std::size_t filled(const std::vector<std::string>& cells) {
  return cells.size() - static_cast<std::size_t>(std::count(cells.begin(), cells.end(), ""));
}

std::vector<std::string> column_names(std::vector<std::string> cells, const TextFile& file) {
  for (auto cell = cells.begin(); cell != cells.end(); ++cell) {
    *cell = column_name(*cell);
    if (!cell->empty() && std::find(cells.begin(), cell, *cell) != cell) {
      throw InputError("{}: the column {} occurs twice", file.name, quote(*cell));
    }
  }
  return cells;
}

}  // namespace

CsvRow::CsvRow(std::shared_ptr<const Header> header, std::size_t line, std::vector<std::string> cells)
    : header_(std::move(header)), line_(line), cells_(std::move(cells)) {}

std::string column_name(std::string_view heading) {
  std::string name = lower_case(trim(heading));
  std::replace(name.begin(), name.end(), ' ', '_');
  return name;
}

std::string CsvRow::where() const { return fmt::format("{}: line {}", file(), line_); }

std::string CsvRow::where(std::string_view column) const { return fmt::format("{}: {}", where(), column); }

bool CsvRow::has(std::string_view column) const {
  return std::find(header_->columns.begin(), header_->columns.end(), column) != header_->columns.end();
}

const std::string& CsvRow::text(std::string_view column) const {
  const auto& columns = header_->columns;
  if (!has(column))
    throw InputError("{}: has no column {}; its columns are {}", file(), quote(column), quote(join(columns)));
  const auto position = static_cast<std::size_t>(std::find(columns.begin(), columns.end(), column) - columns.begin());
  if (position >= cells_.size()) throw InputError("{}: the cell is missing", where(column));
  return cells_[position];
}

std::string CsvRow::text_or(std::string_view column, std::string_view fallback) const {
  return has(column) && !text(column).empty() ? text(column) : std::string(fallback);
}

double CsvRow::number(std::string_view column) const {
  std::string cell = text(column);
  if (header_->decimal_commas && cell.find('.') == std::string::npos) std::replace(cell.begin(), cell.end(), ',', '.');
  return parse_number(cell, where(column));
}

std::uint64_t CsvRow::count(std::string_view column) const {
  return parse_count(text(column), where(column), 0, 1'000'000'000'000'000);
}

void CsvRow::allow_columns(std::initializer_list<std::string_view> known) const {
  const std::vector<std::string> names(known.begin(), known.end());
  for (const std::string& column : header_->columns) {
    if (column.empty() || std::find(names.begin(), names.end(), column) != names.end()) continue;
    throw InputError("{}: the column {} is unknown{}; the columns are {}", file(), quote(column),
                     suggestion(column, names), join(names));
  }
}

std::vector<CsvRow> parse_csv(const TextFile& file) {
  RecordReader reader(file);
  std::shared_ptr<const CsvRow::Header> header;
  char separator = ',';
  while (!header && !reader.done()) {
    if (reader.next_line().starts_with('#')) {
      reader.skip_line();
      continue;
    }
    separator = separator_of(reader.next_line());
    const std::vector<std::string> cells = reader.read(separator);
    if (filled(cells) < 2) continue;
    header =
        std::make_shared<const CsvRow::Header>(CsvRow::Header{file.name, column_names(cells, file), separator == ';'});
  }
  std::vector<CsvRow> rows;
  while (!reader.done()) {
    const std::size_t line = reader.line();
    std::vector<std::string> cells = reader.read(separator);
    if (filled(cells) == 0) continue;
    while (cells.size() > header->columns.size() && cells.back().empty()) cells.pop_back();
    if (cells.size() > header->columns.size()) {
      throw InputError("{}: line {}: has {} cells under a header of {}", file.name, line, cells.size(),
                       header->columns.size());
    }
    rows.emplace_back(header, line, std::move(cells));
  }
  if (rows.empty()) throw InputError("{}: has no rows under a header of two or more columns", file.name);
  return rows;
}

}  // namespace secdtd
