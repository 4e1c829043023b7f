#include "accuracy/data_set.hpp"

#include <algorithm>

#include "accuracy/data_rows.hpp"
#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

using Names = std::vector<std::string>;

Names first_names() {
  return {"sentence1", "question1", "#1_string", "premise", "text1", "text_a", "question", "sentence", "text"};
}
Names second_names() { return {"sentence2", "question2", "#2_string", "hypothesis", "text2", "text_b", "text_pair"}; }
Names label_names() { return {"gold_label", "label", "is_duplicate", "quality", "score"}; }

Names expected_names(const Columns& named) {
  Names all;
  for (const Names& some : {first_names(), second_names(), label_names()})
    all.insert(all.end(), some.begin(), some.end());
  for (const std::string& name : {named.text, named.pair, named.label}) {
    if (!name.empty()) all.push_back(column_name(name));
  }
  return all;
}

/// The first of `usual` that the row has, unless the user named one. Empty if there is none.
std::string find_column(const CsvRow& row, const std::string& named, const Names& usual) {
  if (!named.empty()) return column_name(named);
  const auto found = std::find_if(usual.begin(), usual.end(), [&](const std::string& name) { return row.has(name); });
  return found == usual.end() ? "" : *found;
}

std::string need_column(const CsvRow& row, const std::string& named, const Names& usual, std::string_view flag) {
  std::string column = find_column(row, named, usual);
  if (!column.empty()) return column;
  throw InputError("{}: has none of the columns {}; {} names another", row.where(), join(usual), flag);
}

Columns find_columns(const CsvRow& row, Texts texts, const Columns& named) {
  if (texts == Texts::one && !named.pair.empty())
    throw InputError("--pair-column does not apply to a task of one text");
  Names seconds = second_names();
  Columns columns;
  columns.text =
      need_column(row, named.text, texts == Texts::one ? Names{"sentence", "text"} : first_names(), "--text-column");
  if (columns.text == "question") seconds.emplace_back("sentence");
  if (texts == Texts::pair) columns.pair = need_column(row, named.pair, seconds, "--pair-column");
  if (texts == Texts::either) columns.pair = find_column(row, named.pair, seconds);
  columns.label = need_column(row, named.label, label_names(), "--label-column");
  return columns;
}

const std::string& cell_of(const CsvRow& row, const std::string& column) {
  if (!row.has(column)) throw InputError("{}: has no column {}", row.where(), quote(column));
  if (trim(row.text(column)).empty()) throw InputError("{}: the cell is missing", row.where(column));
  return row.text(column);
}

double label_of(const CsvRow& row, const std::string& column, const Task& task) {
  const std::string& cell = cell_of(row, column);
  if (task.classes.empty()) return row.number(column);
  if (const std::optional<std::size_t> found = find_class(task, cell)) return static_cast<double>(*found);
  throw InputError("{}: {} is unknown; the labels are {}, or their numbers from 0", row.where(column), quote(cell),
                   printable(join(task.classes)));
}

}  // namespace

std::vector<Example> read_examples(const TextFile& file, const Task& task, const Columns& columns,
                                   std::vector<std::string>* notes) {
  std::vector<CsvRow> rows = read_data_rows(file, expected_names(columns));
  for (const std::string& warning : remove_totals(rows)) {
    if (notes != nullptr) notes->push_back(fmt::format("Warning: {}.", warning));
  }
  const Columns found = find_columns(rows.front(), task.texts, columns);
  std::vector<Example> examples;
  examples.reserve(rows.size());
  for (const CsvRow& row : rows) {
    // In JSON Lines, the first row may be the one that lacks its second text.
    if (task.texts == Texts::either && found.pair.empty() && !find_columns(row, task.texts, columns).pair.empty()) {
      throw InputError("{}: has one text, and {} has a pair", rows.front().where(), row.where());
    }
    Example example{.index = examples.size(), .text = cell_of(row, found.text)};
    if (!found.pair.empty()) example.pair = cell_of(row, found.pair);
    example.label = label_of(row, found.label, task);
    examples.push_back(std::move(example));
  }
  return examples;
}

}  // namespace secdtd
