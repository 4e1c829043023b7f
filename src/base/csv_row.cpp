#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "base/csv.hpp"
#include "base/errors.hpp"
#include "base/parse.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

constexpr auto remark_columns = std::to_array<std::string_view>(
    {"note", "notes", "remark", "remarks", "comment", "comments", "description", "source", "date"});

/// Nothing if the column's name gives no unit.
std::optional<double> in_unit_of(std::string_view column, const WrittenNumber& number, const std::string& field) {
  const std::string quantity = fmt::format("{} {}", number.value, number.unit);
  // To fifteen digits, so that 0.8 ms is 0.8 again after its way through seconds.
  const auto rounded = [](double value) { return to_number(fmt::format("{:.15g}", value)); };
  if (column.ends_with("_ms")) return rounded(parse_duration(quantity, field).count() * 1e3);
  if (column.ends_with("_mbps")) return rounded(parse_rate(quantity, field).bits_per_second / 1e6);
  if (column.ends_with("seconds") || column.ends_with("_s") || column.ends_with("cpu"))
    return parse_duration(quantity, field).count();
  if (column.find("bytes") != std::string_view::npos) return static_cast<double>(parse_size(quantity, field).count);
  return std::nullopt;
}

[[noreturn]] void refuse_column(const CsvRow& row, const std::string& column, const std::string& hint,
                                std::initializer_list<std::string_view> known) {
  throw InputError("{}: the column {} is unknown{}; the columns are {}", row.file(), quote(column), hint,
                   fmt::join(known, ", "));
}

}  // namespace

CsvRow::CsvRow(std::shared_ptr<const Header> header, std::size_t line, std::vector<std::string> cells)
    : header_(std::move(header)), line_(line), cells_(std::move(cells)) {}

std::string column_name(std::string_view heading) {
  constexpr std::string_view between_words = " -()[]";
  std::string name;
  bool starts_word = false;
  for (const char letter : lower_case(with_plain_signs(trim(heading)))) {
    const bool is_between = between_words.find(letter) != std::string_view::npos;
    if (!is_between) name.append(starts_word && !name.empty() ? "_" : "") += letter;
    starts_word = is_between;
  }
  return name;
}

std::string CsvRow::where() const { return fmt::format("{}: line {}", file(), line_); }

std::string CsvRow::where(std::string_view column) const { return fmt::format("{}: {}", where(), column); }

std::size_t CsvRow::position_of(std::string_view column) const {
  return static_cast<std::size_t>(std::find(columns().begin(), columns().end(), column) - columns().begin());
}

bool CsvRow::has(std::string_view column) const { return position_of(column) < columns().size(); }

const std::string& CsvRow::text(std::string_view column) const {
  if (!has(column)) {
    // A second row of names such as "tokens" and "seconds" passes for a row of units.
    const auto is_column = [&](const std::string& cell) { return column_name(cell) == column; };
    if (std::ranges::any_of(cells_, is_column) || std::ranges::any_of(header_->styles, is_column, &NumberStyle::unit)) {
      throw InputError("{}: names the column {} only below its first row, so the header has two rows; remove the first",
                       file(), quote(column));
    }
    throw InputError("{}: has no column {}; its columns are {}", file(), quote(column), quote(join(columns())));
  }
  if (position_of(column) >= cells_.size()) throw InputError("{}: the cell is missing", where(column));
  return cells_[position_of(column)];
}

std::string CsvRow::text_or(std::string_view column, std::string_view fallback) const {
  return has(column) && !text(column).empty() ? text(column) : std::string(fallback);
}

// Where the file does not show its decimal mark, a cell with a comma is read by `with_semicolons` or `otherwise`.
std::optional<double> CsvRow::read(std::string_view column, DecimalMark with_semicolons,
                                   std::optional<DecimalMark> otherwise) const {
  const std::string& cell = text(column);
  NumberStyle style = header_->styles.empty() ? NumberStyle{} : header_->styles[position_of(column)];
  if (!style.mark && cell.find(',') != std::string::npos)
    style.mark = header_->has_semicolons ? with_semicolons : otherwise;
  std::optional<WrittenNumber> number = read_number(cell, style.mark, where(column));
  if (!number) return std::nullopt;
  if (!number->unit.empty()) return in_unit_of(column, *number, where(column));
  number->unit = style.unit;
  return style.unit.empty() ? number->value : in_unit_of(column, *number, where(column)).value_or(number->value);
}

double CsvRow::number(std::string_view column) const {
  if (const std::optional<double> value = read(column, DecimalMark::comma, std::nullopt)) return *value;
  throw InputError("{}: {} is not a finite number", where(column), quote(text(column)));
}

std::uint64_t CsvRow::count(std::string_view column, std::uint64_t least, std::uint64_t most) const {
  const double value = read(column, DecimalMark::point, DecimalMark::point).value_or(-1);
  if (value < static_cast<double>(least) || value > static_cast<double>(most) || value != std::floor(value))
    throw InputError("{}: {} is not a whole number from {} to {}", where(column), quote(text(column)), least, most);
  return static_cast<std::uint64_t>(value);
}

std::vector<std::string> CsvRow::other_columns(std::initializer_list<std::string_view> known) const {
  const auto is_among = [](const auto& names, std::string_view name) {
    return std::find(names.begin(), names.end(), name) != names.end();
  };
  std::vector<std::string> absent;
  for (const std::string_view name : known) {
    if (!has(name) && !is_among(remark_columns, name)) absent.emplace_back(name);
  }
  std::vector<std::string> others;
  for (const std::string& column : columns()) {
    if (column.empty() || is_among(known, column) || is_among(remark_columns, column)) continue;
    if (const std::string hint = suggestion(column, absent); !hint.empty()) refuse_column(*this, column, hint, known);
    others.push_back(column);
  }
  return others;
}

void CsvRow::allow_columns(std::initializer_list<std::string_view> known) const {
  if (const std::vector<std::string> others = other_columns(known); !others.empty())
    refuse_column(*this, others.front(), "", known);
}

}  // namespace secdtd
