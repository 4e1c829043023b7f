#include "report/table.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "base/text.hpp"

namespace secdtd {
namespace {

std::size_t shown_width(std::string_view text) {
  return static_cast<std::size_t>(
      std::count_if(text.begin(), text.end(), [](char byte) { return (byte & 0xC0) != 0x80; }));
}

/// A spreadsheet would run text that starts like a formula, so that gets a leading apostrophe.
std::string csv_cell(const Value& value) {
  std::string text = to_plain(value);
  const bool is_text = std::holds_alternative<std::string>(value.data);
  if (is_text && !text.empty() && std::string_view("=+-@\t\r").find(text.front()) != std::string_view::npos)
    text.insert(0, "'");
  // One search for each letter is much faster on a long note than find_first_of.
  const auto has = [&](char letter) { return text.find(letter) != std::string::npos; };
  if (!has(',') && !has(';') && !has('"') && !has('\r') && !has('\n')) return text;
  for (std::size_t at = text.find('"'); at != std::string::npos; at = text.find('"', at + 2)) text.insert(at, 1, '"');
  return fmt::format("\"{}\"", text);
}

std::string markdown_cell(std::string_view text) {
  std::string escaped;
  for (const char letter : text) {
    if (std::string_view("\\`*_[]<>|&$~").find(letter) != std::string_view::npos) escaped += '\\';
    escaped += letter;
  }
  return escaped;
}

std::string latex_cell(std::string_view text) {
  constexpr std::string_view named = "\\~^<>|";
  constexpr std::array names{"textbackslash", "textasciitilde", "textasciicircum",
                             "textless",      "textgreater",    "textbar"};
  // After a row's end, a bracket or a star would be read as an option of that command.
  std::string escaped = text.find_first_of("[*") == 0 ? "{}" : "";
  for (const char letter : text) {
    if (const std::size_t which = named.find(letter); which != std::string_view::npos) {
      escaped += fmt::format("\\{}{{}}", names.at(which));
      continue;
    }
    if (std::string_view("&%$#_{}").find(letter) != std::string_view::npos) escaped += '\\';
    escaped += letter;
  }
  return escaped;
}

}  // namespace

List rows_of(const Table& table) { return list_of(table); }

std::string heading_of(std::string_view key) {
  if (key.starts_with("bytes_")) key.remove_prefix(6);
  if (key.starts_with("seconds_")) key.remove_prefix(8);
  if (key.ends_with("_seconds")) key.remove_suffix(8);
  std::string heading(key == "seconds" ? "time" : key);
  std::replace(heading.begin(), heading.end(), '_', ' ');
  return heading;
}

Record for_people(Record row) {
  const auto find = [&](std::string_view key) {
    return std::find_if(row.begin(), row.end(), [&](const Field& field) { return field.key == key; });
  };
  const auto time = std::min(find("seconds"), find("with_drop"));
  if (const auto low = find("seconds_low"); time < low && row.end() - low >= 2) std::rotate(time + 1, low, low + 2);
  std::erase_if(row, [](const Field& field) {
    const std::string& key = field.key;
    return key != "seconds_low" && key != "seconds_high" && key.find("seconds") != std::string::npos &&
           (key.ends_with("_low") || key.ends_with("_high"));
  });
  return row;
}

Table for_people(Table table) {
  for (Record& row : table) row = for_people(std::move(row));
  return table;
}

TableWriter::TableWriter(Format format, std::span<const Record> samples, std::size_t slack) : format_(format) {
  for (const Field& field : samples.front()) columns_.push_back({field.key, shown_width(heading_of(field.key))});
  for (const Record& sample : samples) {
    for (std::size_t i = 0; i < columns_.size(); ++i) {
      const Value& value = sample.at(i).value;
      columns_[i].is_text = columns_[i].is_text || value.is_text();
      columns_[i].width = std::max(columns_[i].width, shown_width(to_text(value)) + (value.is_text() ? 0 : slack));
    }
  }
}

std::string TableWriter::line(const std::vector<std::string>& cells) const {
  std::vector<std::string> shown;
  for (std::size_t i = 0; i < cells.size(); ++i) {
    if (format_ == Format::table) {
      const std::string padding(columns_[i].width - std::min(columns_[i].width, shown_width(cells[i])), ' ');
      shown.push_back(columns_[i].is_text ? cells[i] + padding : padding + cells[i]);
    } else {
      shown.push_back(format_ == Format::markdown ? markdown_cell(cells[i])
                      : format_ == Format::latex  ? latex_cell(cells[i])
                                                  : cells[i]);
    }
  }
  if (format_ == Format::csv) return join(shown, ",") + "\n";
  if (format_ == Format::markdown) return fmt::format("| {} |\n", join(shown, " | "));
  if (format_ == Format::latex) return join(shown, " & ") + " \\\\\n";
  std::string text = join(shown, "  ");
  text.erase(text.find_last_not_of(' ') + 1);
  return text + "\n";
}

std::string TableWriter::begin() const {
  if (format_ == Format::json) return "[";
  std::vector<std::string> headings;
  std::vector<std::string> rules;
  std::string alignment;
  for (const Column& column : columns_) {
    headings.push_back(format_ == Format::csv ? column.key : heading_of(column.key));
    rules.push_back(format_ == Format::table ? std::string(column.width, '-') : column.is_text ? "---" : "---:");
    alignment += column.is_text ? 'l' : 'r';
  }
  if (format_ == Format::latex)
    return fmt::format("\\begin{{tabular}}{{{}}}\n\\hline\n{}\\hline\n", alignment, line(headings));
  return format_ == Format::csv ? line(headings) : line(headings) + line(rules);
}

std::string TableWriter::row(const Record& record, bool is_first) const {
  if (format_ == Format::json) return (is_first ? "\n" : ",\n") + to_json(record, -1);
  std::vector<std::string> cells;
  cells.reserve(record.size());
  for (const Field& field : record)
    cells.push_back(format_ == Format::csv ? csv_cell(field.value) : to_text(field.value));
  return line(cells);
}

std::string TableWriter::end() const {
  return format_ == Format::json ? "\n]\n" : format_ == Format::latex ? "\\hline\n\\end{tabular}\n" : "";
}

std::string render(const Table& table, Format format) {
  if (table.empty()) return format == Format::json ? "[]\n" : "";
  const Table shown = format == Format::csv || format == Format::json ? table : for_people(table);
  const TableWriter writer(format, shown);
  std::string text = writer.begin();
  for (const Record& record : shown) text += writer.row(record, &record == shown.data());
  return text + writer.end();
}

}  // namespace secdtd
