#pragma once

#include <unordered_map>

#include "report/table.hpp"

namespace secdtd::python {

/// One key of a sweep's rows. A million rows would take gigabytes as records, so cells are stored as pandas will hold
/// them: as arrays of numbers, with each distinct text once.
struct Column {
  std::string key;
  std::vector<double> numbers;  ///< for every row; NaN where its cell is no number
  /// As long as `numbers` if every cell is a whole number. A double would round the bytes of the largest runs.
  std::vector<std::uint64_t> counts;
  /// For every row up to the last one that has a label: 1 + its index in `labels`, or 0.
  std::vector<std::uint32_t> codes;
  List labels;  ///< the distinct cells that are no numbers
  std::unordered_map<std::string, std::uint32_t> code_of_label;

  void add(const Value& cell);
};

void append_rows(std::vector<Column>& columns, const Table& rows);

}  // namespace secdtd::python
