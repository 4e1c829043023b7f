#include "costmodel/error_bar.hpp"

#include <cmath>
#include <random>

#include "support/checks.hpp"

using namespace secdtd;
using doctest::Approx;

namespace {

Residual time_of(const char* framework, double compute_share, double ratio, bool is_held_out = true) {
  return {.group = framework,
          .framework = framework,
          .is_held_out = is_held_out,
          .compute_share = compute_share,
          .ratio = ratio};
}

void add(std::vector<Residual>& residuals, std::size_t count, const Residual& residual) {
  residuals.insert(residuals.end(), count, residual);
}

ErrorBar bar_of(const std::vector<Residual>& residuals, const BarSubject& subject = {"a"}) {
  ResidualPool pool;
  for (const Residual& each : residuals) pool.push_back(&each);
  return derive_error_bar(subject, pool);
}

}  // namespace

TEST_CASE("the parts of a time err independently, and half is as far as double") {
  const ErrorBar bar{{1.3}, {1.04}};
  const BoundedTime computing = bar.around_parts({Seconds{13}});
  CHECK(computing.low.count() == Approx(10));
  CHECK(computing.high.count() == Approx(16.9));
  CHECK(bar.around_parts({Seconds{10}, Seconds{60}, Seconds{40}}).high.count() == Approx(110 + std::hypot(3, 4)));
  CHECK(bar.around_parts({}).high.count() == 0);
}

TEST_CASE("work beside a transfer raises the high end alone") {
  const sim::Cost cost{.time = {Seconds{1}, Seconds{9}}, .cpu = {Seconds{8}, Seconds{2}}};
  const BoundedTime time = ErrorBar{{2}, {1}, 2}.around(cost);
  CHECK(time.high.count() == Approx(10 + 4));
  CHECK(time.low.count() == Approx(10 - 0.5));
}

TEST_CASE("a time has the digits that its bar supports") {
  const auto digits = [](double time, double factor) {
    return ErrorBar{{factor}}.around_parts({Seconds{time}}).digits();
  };
  CHECK(digits(1234, 1.2) == 2);
  CHECK(digits(1234, 1.02) == 3);
  CHECK(digits(1234, 7) == 1);
  CHECK(round_to_digits(Seconds{0.01264}, 2).count() == Approx(0.013));
}

TEST_CASE("a bar holds nine new runs of ten, however few it was made from") {
  std::mt19937_64 random(1);
  std::normal_distribution<double> error(0, 0.1);
  for (const std::size_t points : {3, 9, 40}) {
    constexpr int trials = 600;
    int inside = 0;
    for (int trial = 0; trial < trials; ++trial) {
      std::vector<Residual> residuals;
      for (std::size_t i = 0; i < points; ++i) residuals.push_back(time_of("a", 1, std::exp(error(random))));
      inside += std::abs(error(random)) <= std::log(bar_of(residuals).compute.factor) ? 1 : 0;
    }
    CHECK(inside > 0.86 * trials);
    CHECK(inside < 0.94 * trials);
  }
}

TEST_CASE("few points give a wider bar, and fitted points never hide a held-out one") {
  const auto factor = [](std::size_t held_out, std::size_t fitted) {
    std::vector<Residual> residuals(held_out, time_of("a", 1, 1.2));
    add(residuals, fitted, time_of("a", 1, 1.001, false));
    return bar_of(residuals).compute.factor;
  };
  CHECK(factor(1, 0) > factor(3, 0));
  CHECK(factor(3, 0) > factor(20, 0));
  CHECK(factor(20, 500) == Approx(1.2));
  CHECK(factor(1, 500) == Approx(1.2));
}

TEST_CASE("a bar comes from the nearest residuals, and names them") {
  std::vector<Residual> residuals;
  add(residuals, 10, time_of("a", 1, 1.1));
  add(residuals, 10, time_of("b", 1, 1 / 1.5));
  add(residuals, 10, time_of("a", 0, 1.01));
  add(residuals, 10, {.group = "bulk", .rule = LinkRule::cubic, .compute_share = 0, .ratio = 1.08});
  add(residuals, 10,
      {.group = "loss", .rule = LinkRule::cubic, .condition = LinkCondition::lossy, .compute_share = 0, .ratio = 1.3});
  CHECK(bar_of(residuals).compute.factor == Approx(1.1));
  CHECK(bar_of(residuals).link.factor == Approx(1.01));
  CHECK(bar_of(residuals, {"unknown"}).compute.factor == Approx(1.5));
  CHECK(bar_of(residuals, {.framework = "a", .reach = Reach::extrapolated}).compute.factor ==
        Approx(std::exp(std::hypot(std::log(1.1), std::log(1.5)))));
  const ErrorBar over_tcp = bar_of(residuals, {.framework = "a", .rule = LinkRule::cubic});
  CHECK(over_tcp.link.factor == Approx(1.08));
  testing::check_mentions(over_tcp.source(), {"10 points (10 held out) of \"a\"", "(0 held out) of \"bulk\""});
  CHECK(bar_of(residuals, {"a", "", Reach::checked, LinkRule::cubic, LinkCondition::lossy}).link.factor == Approx(1.3));

  add(residuals, 10, {.group = "bytes", .framework = "b", .is_time = false, .is_held_out = true, .ratio = 1.2});
  CHECK(bar_of(residuals).link.factor == Approx(1.01));
  CHECK(bar_of(residuals, {"b"}).link.factor > 1.2);
  CHECK(bar_of(residuals, {.framework = "a", .reach = Reach::composed}).link.factor > 1.2);
}

TEST_CASE("fitted runs on one link say less than the same on three") {
  std::vector<Residual> residuals(12, time_of("a", 0, 1.02, false));
  CHECK(bar_of(residuals).link.factor > 1.1);
  CHECK(bar_of(residuals, {"never run"}).link.factor == bar_of(residuals).link.factor);
  residuals[0].link = "near";
  residuals[1].link = "far";
  CHECK(bar_of(residuals).link.factor == Approx(1.02));
}

TEST_CASE("an unvalidated figure widens its own framework's bar alone") {
  std::vector<Residual> residuals(30, time_of("a", 1, 1.1));
  residuals.push_back({.group = "paper", .framework = "a", .is_validated = false, .ratio = 1.0 / 7});
  CHECK(bar_of(residuals).compute.factor > 7);
  CHECK(bar_of(residuals, {"b"}).compute.factor == Approx(1.1));
}

TEST_CASE("residuals are read as they were written, and another version is refused") {
  const std::vector<Residual> residuals(
      2, {"runs, time", "a", "m", true, true, false, LinkRule::bbr, LinkCondition::lossy, "l", 0.25, 1.5});
  const std::string text = to_csv(residuals);
  CHECK(read_residuals({"r.csv", text}).size() == 2);
  CHECK(to_csv(read_residuals({"r.csv", text})) == text);
  testing::check_refused([] { read_residuals({"r.csv", "# secdtd-residuals version 2\n"}); }, {"r.csv", "version 1"});
}
