#include "base/csv.hpp"

#include <algorithm>

#include "base/errors.hpp"
#include "base/text.hpp"

namespace secdtd {
namespace {

/// Reads records, which span lines where a quoted cell does.
class RecordReader {
 public:
  explicit RecordReader(const TextFile& file) : file_(file), rest_(file.text) {}

  [[nodiscard]] bool done() const { return rest_.empty(); }
  [[nodiscard]] std::size_t line() const { return line_; }
  [[nodiscard]] std::string_view next_line() const { return rest_.substr(0, rest_.find('\n')); }

  void skip_line() {
    rest_.remove_prefix(std::min(rest_.size(), next_line().size() + 1));
    ++line_;
  }

  std::vector<std::string> read(char separator) {
    const std::size_t first_line = line_;
    std::vector<std::string> cells(1);
    bool quoted = false;
    while (!rest_.empty()) {
      const char letter = rest_.front();
      rest_.remove_prefix(1);
      line_ += letter == '\n' ? 1 : 0;
      if (letter == '"' && quoted && rest_.starts_with('"')) {
        cells.back() += letter;
        rest_.remove_prefix(1);
      } else if (letter == '"' && (quoted || trim(cells.back()).empty())) {
        quoted = !quoted;
      } else if (letter == separator && !quoted) {
        cells.emplace_back();
      } else if (letter == '\n' && !quoted) {
        break;
      } else {
        cells.back() += letter;
      }
    }
    if (quoted) throw InputError("{}: line {}: a quote is never closed", file_.name, first_line);
    for (std::string& cell : cells) cell = std::string(trim(cell));
    return cells;
  }

 private:
  const TextFile& file_;
  std::string_view rest_;
  std::size_t line_ = 1;
};

char separator_of(std::string_view line) {
  constexpr std::string_view separators = "\t;,";
  return *std::max_element(separators.begin(), separators.end(), [&](char a, char b) {
    return std::count(line.begin(), line.end(), a) < std::count(line.begin(), line.end(), b);
  });
}

std::size_t filled(const std::vector<std::string>& cells) {
  return cells.size() - static_cast<std::size_t>(std::count(cells.begin(), cells.end(), ""));
}

}  // namespace

std::vector<CsvRow> parse_csv(const TextFile& file, const std::vector<std::string>& expected) {
  RecordReader reader(file);
  std::vector<CsvRecord> records;
  char separator = ',';
  while (!reader.done()) {
    const bool ends_code_block = trim(reader.next_line()) == "```";  // of a table that was copied from Markdown
    if (ends_code_block || (records.empty() && reader.next_line().starts_with('#'))) {
      reader.skip_line();
      continue;
    }
    if (records.empty()) separator = separator_of(reader.next_line());
    CsvRecord record{reader.line(), reader.read(separator)};
    if (filled(record.cells) >= (records.empty() ? 2U : 1U)) records.push_back(std::move(record));
  }
  return rows_under_header(file.name, std::move(records), separator, expected);
}

}  // namespace secdtd
