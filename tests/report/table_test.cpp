#include "report/table.hpp"

#include "support/checks.hpp"

using namespace secdtd;

namespace {

const Table table{
    {{"stage", "gelu"}, {"seconds", Seconds{0.25}}, {"bytes_to_server", Bytes{1'500'000}}, {"flights", 1200U}},
    {{"stage", "=a,\"b\"|_%"}, {"seconds", Seconds{12}}, {"bytes_to_server", Bytes{7}}, {"flights", Value()}}};

}  // namespace

TEST_CASE("a table for people is aligned and carries units") {
  CHECK(render(table) ==
        "stage        time  to server  flights\n"
        "---------  ------  ---------  -------\n"
        "gelu       250 ms     1.5 MB    1,200\n"
        "=a,\"b\"|_%    12 s        7 B\n");
}

TEST_CASE("CSV has plain numbers, and text that a spreadsheet will not run") {
  CHECK(render(table, Format::csv) ==
        "stage,seconds,bytes_to_server,flights\ngelu,0.25,1500000,1200\n\"'=a,\"\"b\"\"|_%\",12,7,\n");
  CHECK(render({{{"error", percent(-1.5)}}}, Format::csv) == "error\n-1.5\n");
}

TEST_CASE("text stays text in JSON, Markdown and LaTeX") {
  testing::check_mentions(render(table, Format::json),
                          {R"({"stage":"=a,\"b\"|_%","seconds":12.0,"bytes_to_server":7,"flights":null})"});
  testing::check_mentions(render(table, Format::markdown), {"| --- | ---: |", R"(=a,"b"\|\_%)"});
  testing::check_mentions(render(table, Format::latex), {"{lrrr}", R"(\textbar{}\_\% & 12 s)"});
}
