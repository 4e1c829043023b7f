#include "inference/score_selection.hpp"

#include <random>

#include "model/scoring.hpp"
#include "support/checks.hpp"

using namespace secdtd;
using testing::check_refused;

namespace {

std::vector<double> scores_in(const char* text) { return read_scores({"s.txt", text}).scores; }

}  // namespace

TEST_CASE("scores are read as people save them") {
  const std::vector<double> expected{1.5, -0.25, 300};
  CHECK(scores_in("1.5\n-0.25\n3e2") == expected);
  CHECK(scores_in("# scores\n\n +1.5 \n\"-0.25\"\n300,,\n\n") == expected);
  CHECK(scores_in("Layer 1\nScore\n1,5\n-0,25\n300\n") == expected);
  CHECK(read_scores({"s.txt", "Score\n1,5\n"}).warnings.size() == 2);
}

TEST_CASE("what is no score is refused by line") {
  check_refused([] { scores_in("1\n\nabc\n"); }, {"s.txt: line 3", "'abc'"});
  check_refused([] { scores_in("nan\n1\n"); }, {"line 1", "'nan'"});
  check_refused([] { scores_in("1\n1e999\n"); }, {"line 2"});
  CHECK(scores_in("1,234\n\u22120.5\n") == std::vector{1234.0, -0.5});
  check_refused([] { scores_in("1,234\n5\n"); }, {"line 1", "decimal point"});
  check_refused([] { scores_in("\n"); }, {"no scores"});
  std::string many;
  for (std::size_t i = 0; i <= most_scores; ++i) many += "1\n";
  check_refused([&] { scores_in(many.c_str()); }, {"limit of 16384"});
}

TEST_CASE("real numbers of any size are selected exactly on shares") {
  std::mt19937 random(1);
  for (const double scale : {1e-300, 1e-7, 1.0, 1e250}) {
    std::vector<double> scores(41);
    for (double& score : scores) score = scale * (static_cast<double>(random() % 2001) - 1000);
    scores[7] = 1e300;
    scores[30] = -1e308;
    const EncodedScores encoded = encode_scores(scores);
    CHECK(encoded.merged == 0);
    const SelectionRun run = select_on_shares(encoded, 21, {}, {make_seeds(2)});
    CHECK(run.kept == best_positions(scores, 21));
    CHECK(run.comparisons_in_play <= run.counts.comparisons);
    CHECK(run.comparisons_in_play >= 41);
  }
}

TEST_CASE("scores that no resolution tells apart are counted") {
  const EncodedScores encoded = encode_scores({1e-30, 2e-30, 1e30, 2e30, 3e30});
  CHECK(encoded.merged == 1);
  CHECK(encode_scores({0, 0}).merged == 0);
  CHECK(encode_scores({0, 5e-324}).merged == 0);
}
