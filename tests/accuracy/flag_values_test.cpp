#include "scenario/flag_values.hpp"
#include "support/checks.hpp"

using namespace secdtd;

TEST_CASE("a range of counts has each once") {
  const auto counts = [](const char* text) {
    return parse_counts(FlagValues(FlagValues::Texts{{"--tokens", text}}), "--tokens", 1, 99);
  };
  CHECK(counts("1..4:10") == std::vector<std::size_t>{1, 2, 3, 4});
  CHECK(counts("8,2..8:3") == std::vector<std::size_t>{8, 2, 4});
}
