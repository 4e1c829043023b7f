#pragma once

#include <vector>

#include "base/csv.hpp"

namespace secdtd {

/// The rows of JSON Lines, TSV or CSV, whichever the content is. Column names are in lower case, with underscores for
/// spaces. A TSV file is split at its tabs alone, as GLUE needs, unless a spreadsheet quoted it. It may lack a header
/// if it has CoLA's four columns. `expected` are column names, which tell the header from a row above it. Throws
/// InputError, naming the line.
std::vector<CsvRow> read_data_rows(const TextFile& file, const std::vector<std::string>& expected);

}  // namespace secdtd
