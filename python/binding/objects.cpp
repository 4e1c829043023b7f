#include "objects.hpp"

#include <cmath>

#include "numbers.hpp"

namespace secdtd::python {
namespace {

namespace nb = nanobind;

nb::object object_of(const Value& value);

nb::dict dict_of(const Record& record) {
  nb::dict fields;
  for (const Field& field : record) fields[to_python(field.key)] = object_of(field.value);
  return fields;
}

nb::object object_of(const Value& value) {
  if (const auto count = count_in(value)) return nb::int_(*count);
  if (const auto number = number_in(value))
    return std::isfinite(*number) ? nb::object(nb::float_(*number)) : nb::none();
  if (const auto* flag = std::get_if<bool>(&value.data)) return nb::bool_(*flag);
  if (const auto* text = std::get_if<std::string>(&value.data)) return to_python(*text);
  if (const auto* record = std::get_if<Record>(&value.data)) return dict_of(*record);
  if (value.is_empty()) return nb::none();
  nb::list items;
  for (const Value& item : std::get<List>(value.data)) items.append(object_of(item));
  return items;
}

/// For `numpy.frombuffer`.
template <typename Number>
nb::bytearray buffer_of(const std::vector<Number>& numbers) {
  return nb::bytearray(numbers.data(), numbers.size() * sizeof(Number));
}

nb::dict dict_of(const Column& column) {
  nb::dict fields = dict_of({{"key", column.key}, {"rows", column.numbers.size()}, {"labels", column.labels}});
  if (!column.labels.empty()) {
    fields["codes"] = buffer_of(column.codes);
  } else if (column.counts.size() == column.numbers.size()) {
    fields["counts"] = buffer_of(column.counts);
  } else {
    fields["numbers"] = buffer_of(column.numbers);
  }
  return fields;
}

}  // namespace

nb::str to_python(std::string_view text) {
  PyObject* decoded = PyUnicode_DecodeUTF8(text.data(), static_cast<Py_ssize_t>(text.size()), "replace");
  if (decoded == nullptr) throw nb::python_error();
  return nb::steal<nb::str>(decoded);
}

nb::dict to_python(const Outcome& outcome) {
  nb::dict fields = dict_of({{"text", outcome.text},
                             {"table", rows_of(outcome.table)},
                             {"chart", outcome.chart},
                             {"warnings", list_of(outcome.warnings)}});
  fields["record"] = dict_of(outcome.record);
  nb::list columns;
  for (const Column& column : outcome.columns) columns.append(dict_of(column));
  fields["columns"] = columns;
  if (outcome.page) fields["page"] = to_python(*outcome.page);
  return fields;
}

nb::dict to_python(const Page& page) {
  List sections;
  for (const Section& section : page.sections) {
    sections.emplace_back(Record{{"id", section.id},
                                 {"title", section.title},
                                 {"text", section.text},
                                 {"chart", section.chart},
                                 {"rows", rows_of(section.table)}});
  }
  return dict_of({{"title", page.title},
                  {"answer", page.answer},
                  {"notes", list_of(page.notes)},
                  {"sections", sections},
                  {"html", to_html(page)}});
}

nb::dict to_python(const cli::Command& command) {
  List flags;
  for (const cli::Flag& flag : command.flags) {
    flags.emplace_back(Record{{"name", flag.name},
                              {"value_name", flag.value_name},
                              {"help", flag.help},
                              {"default", flag.fallback},
                              {"choices", list_of(flag.choices)}});
  }
  return dict_of({{"name", command.name}, {"summary", command.summary}, {"flags", flags}});
}

}  // namespace secdtd::python
