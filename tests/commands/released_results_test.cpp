#include "base/csv.hpp"
#include "run.hpp"

using namespace secdtd;
using namespace secdtd::testing;

TEST_CASE("BERT's bytes, flights and times are those of the first release") {
  const std::vector<CsvRow> rows = parse_csv(read_text_file(fixture("released_results.csv"), Bytes{100'000}));
  REQUIRE(rows.size() == 41);
  for (const CsvRow& row : rows) {
    INFO(row.text("flags"));
    const JsonValue result = run_json("simulate " + row.text("flags"));
    for (const char* key : {"bytes_to_server", "bytes_to_client", "flights"})
      CHECK(number(result, key) == row.number(key));
    CHECK(number(result, "seconds") == doctest::Approx(row.number("seconds")).epsilon(1e-8));
    const JsonValue setup = result.at("setup");
    CHECK(number(setup, "bytes_to_server") + number(setup, "bytes_to_client") == row.number("setup_bytes"));
    CHECK(number(setup, "seconds") == doctest::Approx(row.number("setup_seconds")).epsilon(1e-8));
  }
}
