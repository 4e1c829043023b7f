#include "validation/bar_coverage.hpp"

#include <algorithm>
#include <tuple>

#include "base/presets.hpp"
#include "support/checks.hpp"
#include "validation/validate.hpp"

using namespace secdtd;

TEST_CASE("the residuals that ship are those of today's checks") {
  INFO("run `secdtd validate --summary --write-residuals traces/residuals.csv`, and build again");
  const auto kind = [](const Residual& each) {
    return std::tie(each.group, each.framework, each.machine, each.is_time, each.is_held_out, each.is_validated,
                    each.rule, each.condition, each.link);
  };
  std::vector<Residual> stored = shipped_residuals();
  for (const Residual& today : residuals_of(validate(load_machine(std::string(default_machine), "bolt")))) {
    // Another compiler may round the file's last digit the other way.
    const auto distance = [&](const Residual& each) {
      return kind(each) != kind(today) ? 1e9
                                       : std::max(std::abs(each.ratio - today.ratio) / 1e-3,
                                                  std::abs(each.compute_share - today.compute_share) / 1e-2);
    };
    const auto nearest = std::ranges::min_element(stored, {}, distance);
    INFO(today.group, ": ", today.ratio);
    REQUIRE((nearest != stored.end() && distance(*nearest) < 2));
    std::swap(*nearest, stored.back());
    stored.pop_back();
  }
  CHECK(stored.empty());
}

TEST_CASE("the bars hold four of five held-out times") {
  const BarCoverage held_out = bar_coverage_of(shipped_residuals()).back();
  CHECK(held_out.points >= 20);
  CHECK(5 * held_out.inside >= 4 * held_out.points);
}

TEST_CASE("a link's runs do not vouch for each other") {
  const auto on = [](const char* link, double ratio) {
    return Residual{
        .group = link, .framework = "a", .is_held_out = true, .link = link, .compute_share = 0, .ratio = ratio};
  };
  std::vector<Residual> residuals(10, on("near", 1.01));
  residuals.insert(residuals.end(), 10, on("far", 1.2));
  const std::vector<BarCoverage> coverage = bar_coverage_of(residuals);
  REQUIRE(coverage.size() == 3);
  CHECK(coverage[0].inside == 10);
  CHECK(coverage[1].inside == 0);
}
