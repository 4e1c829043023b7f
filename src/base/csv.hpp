#pragma once

#include <cstdint>
#include <initializer_list>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "base/files.hpp"

namespace secdtd {

/// A line of a CSV file, read by column name. Accessors throw an InputError that names the file, line and column.
class CsvRow {
 public:
  struct Header {
    std::string file;
    std::vector<std::string> columns;
    bool decimal_commas = false;  ///< allowed where commas do not part the cells
  };

  CsvRow(std::shared_ptr<const Header> header, std::size_t line, std::vector<std::string> cells);

  [[nodiscard]] const std::string& file() const { return header_->file; }
  [[nodiscard]] std::string where() const;
  [[nodiscard]] std::string where(std::string_view column) const;
  [[nodiscard]] bool has(std::string_view column) const;

  [[nodiscard]] const std::string& text(std::string_view column) const;
  /// The fallback stands for an absent column and for an empty cell.
  [[nodiscard]] std::string text_or(std::string_view column, std::string_view fallback) const;
  [[nodiscard]] double number(std::string_view column) const;
  [[nodiscard]] std::uint64_t count(std::string_view column) const;

  /// Refuses any other column and suggests the nearest known one.
  void allow_columns(std::initializer_list<std::string_view> known) const;

 private:
  std::shared_ptr<const Header> header_;
  std::size_t line_;
  std::vector<std::string> cells_;
};

/// A heading as columns are looked up: in lower case, with underscores for spaces.
std::string column_name(std::string_view heading);

/// The rows under the header, which is the first line with two or more cells filled: a title may stand above it. Cells
/// are parted by commas, semicolons or tabs, and may be quoted. Blank lines, and lines that start with '#' above the
/// header, are skipped. Column names match in any letter case, and with spaces for underscores.
std::vector<CsvRow> parse_csv(const TextFile& file);

}  // namespace secdtd
