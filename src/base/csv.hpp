#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "base/files.hpp"
#include "base/written_number.hpp"

namespace secdtd {

/// A line of a CSV file, read by column name. Accessors throw an InputError that names the file, line and column.
class CsvRow {
 public:
  /// What the rest of the file says about a column's numbers.
  struct NumberStyle {
    std::optional<DecimalMark> mark;
    std::string unit;  ///< from a row of units under the header
  };

  struct Header {
    std::string file;
    std::vector<std::string> columns;
    std::vector<NumberStyle> styles;  ///< one for each column, or none
    bool has_semicolons = false;      ///< between its cells, as where decimal commas are the custom
  };

  CsvRow(std::shared_ptr<const Header> header, std::size_t line, std::vector<std::string> cells);

  [[nodiscard]] const std::string& file() const { return header_->file; }
  [[nodiscard]] const std::vector<std::string>& columns() const { return header_->columns; }
  [[nodiscard]] const std::vector<std::string>& cells() const { return cells_; }
  [[nodiscard]] std::string where() const;
  [[nodiscard]] std::string where(std::string_view column) const;
  [[nodiscard]] bool has(std::string_view column) const;

  [[nodiscard]] const std::string& text(std::string_view column) const;
  /// The fallback stands for an absent column and for an empty cell.
  [[nodiscard]] std::string text_or(std::string_view column, std::string_view fallback) const;
  /// In the unit that the column's name gives, such as `rtt_ms`, `seconds` or `bytes`. The cell may name another.
  [[nodiscard]] double number(std::string_view column) const;
  [[nodiscard]] std::uint64_t count(std::string_view column, std::uint64_t least = 0,
                                    std::uint64_t most = 1'000'000'000'000'000) const;

  /// The columns that are neither `known` nor remarks. Refuses one that looks like a misspelling.
  [[nodiscard]] std::vector<std::string> other_columns(std::initializer_list<std::string_view> known) const;
  /// Refuses any of those.
  void allow_columns(std::initializer_list<std::string_view> known) const;

 private:
  [[nodiscard]] std::size_t position_of(std::string_view column) const;
  [[nodiscard]] std::optional<double> read(std::string_view column, DecimalMark with_semicolons,
                                           std::optional<DecimalMark> otherwise) const;

  std::shared_ptr<const Header> header_;
  std::size_t line_;
  std::vector<std::string> cells_;
};

/// A heading as columns are looked up: "RTT (ms)" and "rtt-ms" are "rtt_ms".
std::string column_name(std::string_view heading);

/// The cells of one line, or of several if a quoted cell spans them.
struct CsvRecord {
  std::size_t line;
  std::vector<std::string> cells;
};

/// The rows of `records` under their header. That is the first record, or the second if the first only names groups of
/// columns. A row of units may follow it. `expected` are column names that tell the header where nothing else does.
std::vector<CsvRow> rows_under_header(const std::string& file, std::vector<CsvRecord> records, char separator,
                                      const std::vector<std::string>& expected = {});

/// The rows from the first line with two or more cells filled: a title may stand above it. Cells are parted by commas,
/// semicolons or tabs, and may be quoted. Blank lines, and lines that start with '#' above the header, are skipped.
std::vector<CsvRow> parse_csv(const TextFile& file, const std::vector<std::string>& expected = {});

/// Removes the last rows if they hold a word such as "Total", and the sum, mean or count of a column above them. Gives
/// a warning for each. Throws InputError for such a row whose numbers are neither that nor like the others.
std::vector<std::string> remove_totals(std::vector<CsvRow>& rows);

}  // namespace secdtd
