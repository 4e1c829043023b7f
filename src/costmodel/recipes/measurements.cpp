#include "costmodel/recipes/measurements.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "base/csv.hpp"
#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd::recipes {
namespace {

constexpr auto flights = static_cast<std::size_t>(Figure::flights);

std::vector<Size> axes_of(const CsvRow& row, std::string_view name) {
  row.allow_columns({"columns", "inner", "width", "bits", "rows", "batch", "count", "elements", "bytes",
                     "bytes_to_server", "bytes_to_client", "dealer_bytes", "flights", "cpu", "server_cpu", "client_cpu",
                     "note"});
  std::vector<Size> axes;
  // Work is most nearly proportional to the last of these, so they are interpolated first.
  for (const Size size :
       {Size::bits, Size::columns, Size::inner, Size::width, Size::rows, Size::batch, Size::count, Size::elements}) {
    if (!row.has(size_names.at(slot_of(size)))) continue;
    if (name.empty() ? size == Size::rows || size == Size::columns : size == Size::width) {
      throw InputError("{}: {} has no size {}", row.file(), name.empty() ? "a primitive" : "an operator",
                       quote(size_names.at(slot_of(size))));
    }
    axes.push_back(size);
  }
  const bool has_both = row.has("rows") && row.has("columns");
  if (name == "linear" || name == "product" || name == "embed") {
    if (!has_both || !row.has("inner"))
      throw InputError("{}: the sizes of {} need the columns rows, inner and columns", row.file(), name);
  } else if (!has_both && !row.has("count") && !row.has("elements")) {
    throw InputError("{}: the sizes need a column 'elements' or 'count'{}", row.file(),
                     name.empty() ? "" : ", or both 'rows' and 'columns'");
  }
  return axes;
}

Figures figures_of(const CsvRow& row) {
  Figures figures;
  bool has_any = false;
  for (std::size_t i = 0; i < figure_names.size(); ++i) {
    const std::string_view column = figure_names.at(i);
    if (!row.has(column)) continue;
    has_any = true;
    const std::optional<double> quantity = to_quantity(row.text(column));
    const bool has_time = row.text(column).ends_with('s');
    if (quantity && (has_time || row.text(column).ends_with('B')) &&
        column.find(has_time ? "cpu" : "bytes") == std::string_view::npos)
      throw InputError("{}: {} is a {}, which this column is not", row.where(column), quote(row.text(column)),
                       has_time ? "time" : "size");
    const double value = row.number(column);
    if (const double most = most_of(static_cast<Figure>(i)); value < 0 || value > most)
      throw InputError("{}: {} is not from 0 to {:g}", row.where(column), quote(row.text(column)), most);
    figures.values.at(i) = value;
  }
  if (!has_any) throw InputError("{}: no column gives bytes, flights or CPU time", row.file());
  if (figures[Figure::flights] == 0 && figures.sent_by(Party::server) + figures.sent_by(Party::client) > 0)
    throw InputError("{}: bytes need at least one flight, in a column 'flights'", row.where());
  return figures;
}

/// Whether the column `total` already grows with `size`.
bool is_part_of(Size size, Size total) {
  if (size == Size::rows || size == Size::columns || size == Size::batch)
    return total == Size::elements || total == Size::count;
  return total == Size::elements && (size == Size::count || size == Size::width);
}

/// From the figures at one size alone: the same flights, and all else in proportion.
Figures scaled(Figures figures, double factor) {
  for (std::size_t i = 0; i < figures.values.size(); ++i) figures.values.at(i) *= i == flights ? 1 : factor;
  return figures;
}

/// On the line through the figures at two sizes. Flights go by the logarithm, as a tournament's do.
Figures on_line(double size, double low, const Figures& at_low, double high, const Figures& at_high) {
  Figures figures;
  for (std::size_t i = 0; i < figures.values.size(); ++i) {
    const double first = at_low.values.at(i);
    const double second = at_high.values.at(i);
    const double share = i == flights ? std::log(size / low) / std::log(high / low) : (size - low) / (high - low);
    double value = first + share * (second - first);
    // Noise in two measurements must not make a larger size cheaper, nor a smaller one dearer or free.
    if (size > high) value = std::max(value, second);
    if (size < low) value = std::clamp(value, i == flights ? std::min(first, 1.0) : first * (size / low), first);
    figures.values.at(i) = value;
  }
  return figures;
}

}  // namespace

Measurements::Measurements(const TextFile& file, std::string_view name) : file_(printable(file.name)) {
  std::vector<CsvRow> rows = parse_csv(file);
  if (const CsvRow last = rows.back(); !remove_totals(rows).empty())
    throw InputError("{}: is a row of totals, and no measurement; remove it", last.where());
  if (rows.size() > most_measurements)
    throw InputError("{}: has {} rows of measurements, and not from 1 to {}", file_, rows.size(), most_measurements);
  axes_ = axes_of(rows.front(), name);
  std::map<std::vector<double>, std::vector<Figures>> by_sizes;
  for (const CsvRow& row : rows) {
    std::vector<double> sizes;
    for (const Size axis : axes_) {
      const std::string_view column = size_names.at(slot_of(axis));
      sizes.push_back(static_cast<double>(row.count(column)));
      if (sizes.back() == 0) throw InputError("{}: a size cannot be 0", row.where(column));
    }
    by_sizes[sizes].push_back(figures_of(row));
  }
  for (const auto& [sizes, repeats] : by_sizes) {
    Figures mean;
    for (const Figures& each : repeats) {
      for (std::size_t i = 0; i < mean.values.size(); ++i)
        mean.values.at(i) += each.values.at(i) / static_cast<double>(repeats.size());
    }
    points_.push_back({sizes, mean});
  }
}

// One axis after another, which on a full grid is multilinear interpolation.
Figures Measurements::along(std::size_t axis, std::span<const Point> points, std::span<const double> sizes) const {
  if (axis == axes_.size()) return points.front().figures;
  std::vector<std::span<const Point>> groups;
  for (auto first = points.begin(); first != points.end();) {
    const auto last =
        std::find_if(first, points.end(), [&](const Point& each) { return each.sizes[axis] != first->sizes[axis]; });
    groups.emplace_back(first, last);
    first = last;
  }
  const double size = sizes[axis];
  const auto size_of = [&](std::size_t group) { return groups[group].front().sizes[axis]; };
  const auto figures_at = [&](std::size_t group) { return along(axis + 1, groups[group], sizes); };
  if (groups.size() == 1) {
    return scaled(figures_at(0), is_part_of(axes_[axis], axes_.back()) ? 1 : size / size_of(0));
  }
  std::size_t high = 1;
  while (high + 1 < groups.size() && size_of(high) < size) ++high;
  return on_line(size, size_of(high - 1), figures_at(high - 1), size_of(high), figures_at(high));
}

Measurements::Estimate Measurements::at(const Frame& frame) const {
  const auto has = [&](Size size) { return std::count(axes_.begin(), axes_.end(), size) > 0; };
  const auto value_of = [&](Size size) { return std::max(frame.at(slot_of(size)), 1.0); };
  std::vector<double> sizes;
  bool is_inside = true;
  for (const Size axis : axes_) {
    double size = value_of(axis);
    // A file without a column for the batch or the width was measured at 1, and takes them as further rows.
    if (axis == Size::rows && !has(Size::batch)) size *= value_of(Size::batch);
    if (axis == Size::count) size = value_of(Size::elements) / (has(Size::width) ? value_of(Size::width) : 1);
    const auto [least, most] = std::minmax_element(points_.begin(), points_.end(), [&](const Point& a, const Point& b) {
      return a.sizes[sizes.size()] < b.sizes[sizes.size()];
    });
    is_inside = is_inside && size >= least->sizes[sizes.size()] && size <= most->sizes[sizes.size()];
    sizes.push_back(size);
  }
  const auto own = std::find_if(points_.begin(), points_.end(), [&](const Point& each) { return each.sizes == sizes; });
  if (own != points_.end()) return {own->figures, Basis::measured};
  Figures figures = along(0, points_, sizes);
  figures.values.at(flights) = std::max(std::round(figures.values.at(flights)), figures[Figure::flights] > 0 ? 1.0 : 0);
  return {figures, is_inside ? Basis::fitted : Basis::extrapolated};
}

}  // namespace secdtd::recipes
