#include "base/csv.hpp"

#include "support/checks.hpp"

using namespace secdtd;
using testing::check_refused;

namespace {

CsvRow first_row(const std::string& text) { return parse_csv({"t.csv", text}).front(); }

double number_in(const std::string& column, const std::string& cell) {
  return first_row(fmt::format("name\t{}\na\t{}\n", column, cell)).number(column);
}

}  // namespace

TEST_CASE("CSV cells are found by column name") {
  const auto rows = parse_csv({"t.csv", "# note\nName;Size\n\n\"a;\"\"b\";3\nc;x\n"});
  REQUIRE(rows.size() == 2);
  CHECK(rows[0].text("name") == "a;\"b");
  CHECK(rows[0].count("size") == 3);
  check_refused([&] { (void)rows[1].count("size"); }, {"t.csv: line 5: size", "'x'"});
  check_refused([&] { (void)rows[1].text("weight"); }, {"no column 'weight'"});
  CHECK(first_row("Tokens,RTT (ms)\n8,40\n").number("rtt_ms") == 40);
  CHECK(parse_csv({"t.csv", "```csv\na,b\n1,2\n```\n"}).size() == 1);
}

TEST_CASE("numbers are read with typographic signs and thousands separators") {
  CHECK(number_in("x", "\u22122.5") == -2.5);
  for (const char* cell : {"1,234.5", "1.234,5", "1 234,5", "1\u202f234.5", "1'234.5"})
    CHECK(number_in("x", cell) == 1234.5);
  CHECK(number_in("x", "1,234,567") == 1'234'567);
  CHECK(first_row("a,tokens\nx,\"1,024\"\n").count("tokens") == 1024);
  check_refused([] { number_in("x", "12,34,5"); }, {"'12,34,5'"});
  check_refused([] { number_in("x", "1 2"); }, {"'1 2'"});
}

TEST_CASE("a number that can be read in two ways follows the rest of its file, or is refused") {
  CHECK(first_row("x\ty\n1,234\t0.5\n").number("x") == 1234);
  CHECK(first_row("x\ty\n1,234\t0,5\n").number("x") == 1.234);
  CHECK(first_row("x;y\n1.234;0,5\n").number("x") == 1234);
  CHECK(number_in("x", "1.234") == 1.234);
  check_refused([] { number_in("x", "1,234"); }, {"line 2: x", "'1,234' may be 1234 or 1.234"});
  check_refused([] { (void)first_row("x\tlayers\n1,234\t1,5\n").number("x"); }, {"may be"});
}

TEST_CASE("a unit in a cell is converted to the column's") {
  CHECK(number_in("rtt_ms", "0.5 ms") == 0.5);
  CHECK(number_in("rtt_ms", "800us") == 0.8);
  CHECK(number_in("seconds", "2 min") == 120);
  CHECK(number_in("bandwidth_mbps", "3 Gbps") == 3000);
  CHECK(number_in("bytes", "1,5 kB") == 1500);
  check_refused([] { number_in("seconds", "2 Mbps"); }, {"line 2: seconds", "unknown unit 'Mbps'"});
  check_refused([] { number_in("tokens", "2 ms"); }, {"line 2: tokens", "'2 ms'"});
}

TEST_CASE("a header may have a row of groups above it, or of units below") {
  CHECK(first_row("Run,,Result\ntokens,network,seconds\n64,wan,3\n").number("seconds") == 3);
  CHECK(first_row("tokens,rtt_ms,seconds\n,(s),[min]\n64,0.04,3\n").number("seconds") == 180);
  check_refused([] { (void)first_row("Input,Output\ntokens,seconds\n64,3\n").number("seconds"); },
                {"'seconds'", "the header has two rows"});
}

TEST_CASE("further columns are told from misspelt ones") {
  CHECK(first_row("tokens,host,note\n8,a,b\n").other_columns({"tokens", "threads"}) ==
        std::vector<std::string>{"host"});
  check_refused(
      [] {
        (void)first_row("tokens,treads\n8,2\n").other_columns({"tokens", "threads"});
      },
      {"'treads'", "did you mean 'threads'"});
}
