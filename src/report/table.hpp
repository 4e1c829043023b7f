#pragma once

#include <array>
#include <span>

#include "report/value.hpp"

namespace secdtd {

/// Rows with the same keys in the same order. People see the keys with spaces for underscores.
using Table = std::vector<Record>;

enum class Format : std::uint8_t { table, json, csv, markdown, latex };
inline constexpr std::array<std::string_view, 5> format_names{"table", "json", "csv", "markdown", "latex"};

List rows_of(const Table& table);

/// A key as a column's heading.
std::string heading_of(std::string_view key);

/// Files have the bounds of every time, in their last columns. People see only `seconds_low` and `seconds_high`, which
/// stand beside their time.
Record for_people(Record row);
Table for_people(Table table);

/// Writes a table piece by piece, for rows that are still being computed.
class TableWriter {
 public:
  /// Text columns are as wide as the widest of `samples` needs, plus `slack` for numbers. There is at least one sample.
  TableWriter(Format format, std::span<const Record> samples, std::size_t slack = 0);

  [[nodiscard]] std::string begin() const;
  [[nodiscard]] std::string row(const Record& record, bool is_first) const;
  [[nodiscard]] std::string end() const;

 private:
  struct Column {
    std::string key;
    std::size_t width = 0;
    bool is_text = false;
  };

  [[nodiscard]] std::string line(const std::vector<std::string>& cells) const;

  Format format_;
  std::vector<Column> columns_;
};

std::string render(const Table& table, Format format = Format::table);

}  // namespace secdtd
