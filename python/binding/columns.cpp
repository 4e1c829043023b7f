#include "columns.hpp"

#include <limits>

#include "base/errors.hpp"
#include "base/text.hpp"
#include "numbers.hpp"
#include "report/records.hpp"

namespace secdtd::python {
namespace {

/// A list of notes becomes one text, as in a CSV file.
std::string joined(const List& items) {
  std::vector<std::string> texts;
  for (const Value& item : items) texts.push_back(to_plain(item));
  return join(texts, note_separator);
}

}  // namespace

void Column::add(const Value& cell) {
  if (const auto count = count_in(cell); count && counts.size() == numbers.size()) counts.push_back(*count);
  const std::optional<double> number = number_in(cell);
  numbers.push_back(number.value_or(std::numeric_limits<double>::quiet_NaN()));
  if (number || cell.is_empty()) return;
  if (const auto* items = std::get_if<List>(&cell.data)) {
    numbers.pop_back();
    return add(joined(*items));
  }
  const auto* text = std::get_if<std::string>(&cell.data);
  const auto next = static_cast<std::uint32_t>(labels.size() + 1);
  const auto [entry, is_new] =
      text != nullptr ? code_of_label.try_emplace(*text, next) : code_of_label.try_emplace(to_plain(cell), next);
  if (is_new) labels.push_back(cell);
  codes.resize(numbers.size());
  codes.back() = entry->second;
}

void append_rows(std::vector<Column>& columns, const Table& rows) {
  for (const Record& row : rows) {
    if (columns.empty()) {
      for (const Field& field : row) columns.push_back({field.key});
    }
    require(row.size() == columns.size(), "a sweep's rows have the same keys");
    for (std::size_t i = 0; i < row.size(); ++i) columns[i].add(row[i].value);
  }
}

}  // namespace secdtd::python
