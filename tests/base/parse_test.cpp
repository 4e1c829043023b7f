#include "base/parse.hpp"

#include "support/checks.hpp"

using namespace secdtd;
using testing::check_refused;

TEST_CASE("rates and delays are read with their units") {
  CHECK(parse_rate("200Mbps", "f").bits_per_second == 2e8);
  CHECK(parse_rate(" 3 gbit/s", "f").bits_per_second == 3e9);
  CHECK(parse_rate("25MB/s", "f").bits_per_second == 2e8);
  CHECK(parse_rate("25Mb/s", "f").bits_per_second == 2.5e7);
  CHECK(parse_duration("0.8ms", "f").count() == 0.0008);
  CHECK(parse_duration("20min", "f").count() == 1200);
  CHECK(parse_duration("2.5 h", "f").count() == 9000);
  CHECK(parse_duration("0s", "f").count() == 0);
  CHECK(parse_size("4 MiB", "f") == Bytes{4'194'304});
  CHECK(parse_size("1,048,576 B", "f") == Bytes{1'048'576});
  CHECK(parse_duration("50\u00a0ms", "f").count() == 0.05);
  CHECK(to_number("\u22121.5e\u22123") == -0.0015);
}

TEST_CASE("a bad quantity is refused by field and value") {
  check_refused([] { parse_rate("200", "--bandwidth"); }, {"--bandwidth", "'200'", "needs a unit"});
  check_refused([] { parse_rate("0Mbps", "--bandwidth"); }, {"'0Mbps'", "outside"});
  check_refused([] { parse_rate("infMbps", "--bandwidth"); }, {"not a number"});
  check_refused([] { parse_duration("-1ms", "--rtt"); }, {"--rtt", "'-1ms'"});
  check_refused([] { parse_duration("5Mbps", "--rtt"); }, {"unknown unit 'Mbps'"});
  check_refused([] { parse_count("12.5", "--tokens", 1, 99); }, {"'12.5'", "from 1 to 99"});
  check_refused([] { parse_count("-1", "--tokens", 1, 99); }, {"'-1'"});
}

TEST_CASE("an unknown choice lists the known ones and suggests the nearest") {
  constexpr std::array<std::string_view, 2> names{"omsel", "bitonic"};
  CHECK(parse_choice("Bitonic", "f", names) == 1);
  check_refused([&] { parse_choice("bitonc", "--method", names); }, {"did you mean 'bitonic'", "omsel, bitonic"});
}

TEST_CASE("quantities print with decimal units") {
  CHECK(to_text(Bytes{1'465'565'184}) == "1.466 GB");
  CHECK(to_text(Bytes{999'999}) == "1 MB");
  CHECK(to_text(Seconds{0.05}) == "50 ms");
  CHECK(to_text(Seconds{12345.6}) == "12346 s");
  CHECK(to_text(Rate{3e9}) == "3 Gbps");
}
