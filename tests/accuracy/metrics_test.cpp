#include "accuracy/metrics.hpp"

#include <cmath>
#include <vector>

#include "support/checks.hpp"

namespace secdtd {
namespace {

using doctest::Approx;
using Values = std::vector<double>;

TEST_CASE("class metrics follow from the confusion matrix") {
  // Three true positives, two false negatives, one false positive and two true negatives.
  const Values labels{1, 1, 1, 1, 1, 0, 0, 0};
  const Values predictions{1, 1, 1, 0, 0, 1, 0, 0};
  CHECK(measure(Metric::accuracy, labels, predictions) == Approx(62.5));
  CHECK(measure(Metric::f1, labels, predictions) == Approx(100 * 6.0 / 9));
  CHECK(measure(Metric::matthews, labels, predictions) == Approx(100 * (3 * 2 - 1 * 2) / std::sqrt(4 * 5 * 3 * 4)));
  CHECK(agreement(Metric::f1, labels, predictions) == Approx(62.5));
  CHECK(measure(Metric::matthews, labels, Values(8, 1)) == 0);
  CHECK(measure(Metric::f1, Values(3, 0), Values(3, 0)) == 0);
}

TEST_CASE("Spearman's correlation gives ties their mean rank") {
  const Values labels{1, 2, 2, 5};
  const Values predictions{0.1, 0.3, 0.2, 9};
  CHECK(measure(Metric::spearman, labels, predictions) == Approx(100 * 4.5 / std::sqrt(4.5 * 5)));
  CHECK(measure(Metric::pearson, Values{1, 2, 3}, Values{4, 1, 1}) == Approx(-100 * 3 / std::sqrt(2 * 6)));
  CHECK(measure(Metric::pearson, labels, Values(4, 0.1)) == 0);
}

TEST_CASE("the interval is that of a paired difference") {
  // Both miss the same 400 of 1,000, and the second 100 more. Unpaired, the interval would be more than twice as wide.
  const Values labels(1000, 1);
  Values baseline = labels;
  Values predictions = labels;
  std::fill_n(baseline.begin(), 400, 0);
  std::fill_n(predictions.begin(), 500, 0);
  const Interval interval = difference_interval(Metric::accuracy, labels, baseline, predictions, 1);
  const double margin = 196 * std::sqrt(0.1 * 0.9 / 1000);
  CHECK(std::abs(interval.low - (-10 - margin)) < 0.25);
  CHECK(std::abs(interval.high - (-10 + margin)) < 0.25);
}

}  // namespace
}  // namespace secdtd
