#pragma once

#include <cstdint>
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
  };

  CsvRow(std::shared_ptr<const Header> header, std::size_t line, std::vector<std::string> cells);

  [[nodiscard]] std::string where(std::string_view column) const;
  [[nodiscard]] const std::string& text(std::string_view column) const;
  [[nodiscard]] double number(std::string_view column) const;
  [[nodiscard]] std::uint64_t count(std::string_view column) const;

 private:
  std::shared_ptr<const Header> header_;
  std::size_t line_;
  std::vector<std::string> cells_;
};

/// The rows under the header. Cells are parted by commas, semicolons or tabs, and may be quoted within their line.
/// Blank lines and lines that start with '#' are skipped. Column names match in any letter case.
std::vector<CsvRow> parse_csv(const TextFile& file);

}  // namespace secdtd
