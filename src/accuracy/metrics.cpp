#include "accuracy/metrics.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>
#include <vector>

#include "base/errors.hpp"

namespace secdtd {
namespace {

constexpr std::size_t resamples = 2000;

using Values = std::span<const double>;
/// How often each example counts. A resample is only a change of these, so nothing is sorted twice.
using Weights = std::vector<double>;

double ratio_or_zero(double above, double below) { return below > 0 ? above / below : 0; }

double total_of(const Weights& weights) { return std::accumulate(weights.begin(), weights.end(), 0.0); }

double pearson(Values x, Values y, const Weights& weights) {
  // Measured from a value that counts, a constant is exactly zero and rounding cannot lend it a variance.
  const auto counted = static_cast<std::size_t>(std::max_element(weights.begin(), weights.end()) - weights.begin());
  double sum_x = 0;
  double sum_y = 0;
  double xx = 0;
  double xy = 0;
  double yy = 0;
  for (std::size_t i = 0; i < x.size(); ++i) {
    const double dx = x[i] - x[counted];
    const double dy = y[i] - y[counted];
    sum_x += weights[i] * dx;
    sum_y += weights[i] * dy;
    xx += weights[i] * dx * dx;
    xy += weights[i] * dx * dy;
    yy += weights[i] * dy * dy;
  }
  const double total = total_of(weights);
  return ratio_or_zero(total * xy - sum_x * sum_y,
                       std::sqrt((total * xx - sum_x * sum_x) * (total * yy - sum_y * sum_y)));
}

std::vector<std::size_t> ascending_order(Values values) {
  std::vector<std::size_t> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(), [&](std::size_t a, std::size_t b) { return values[a] < values[b]; });
  return order;
}

/// Equal values share the mean of their ranks.
std::vector<double> ranks_of(Values values, const std::vector<std::size_t>& order, const Weights& weights) {
  std::vector<double> ranks(values.size());
  double below = 0;
  for (std::size_t first = 0, end = 0; first < order.size(); first = end) {
    double tied = 0;
    do {
      tied += weights[order[end++]];
    } while (end < order.size() && values[order[end]] == values[order[first]]);
    for (std::size_t i = first; i < end; ++i) ranks[order[i]] = below + tied / 2;
    below += tied;
  }
  return ranks;
}

class WeightedMetric {
 public:
  WeightedMetric(Metric metric, Values labels, Values predictions)
      : metric_(metric), labels_(labels), predictions_(predictions) {
    require(!labels.empty() && labels.size() == predictions.size(), "there are examples, each with a prediction");
    if (metric == Metric::spearman) {
      label_order_ = ascending_order(labels);
      prediction_order_ = ascending_order(predictions);
    } else if (!is_for_scores(metric)) {
      const double highest = std::max(*std::max_element(labels.begin(), labels.end()),
                                      *std::max_element(predictions.begin(), predictions.end()));
      classes_ = std::max(classes_, static_cast<std::size_t>(highest) + 1);
    }
  }

  double operator()(const Weights& weights) const {
    if (metric_ == Metric::pearson) return 100 * pearson(labels_, predictions_, weights);
    if (metric_ != Metric::spearman) return 100 * of_classes(weights);
    return 100 * pearson(ranks_of(labels_, label_order_, weights), ranks_of(predictions_, prediction_order_, weights),
                         weights);
  }

 private:
  [[nodiscard]] double of_classes(const Weights& weights) const {
    Weights actual(classes_);
    Weights predicted(classes_);
    Weights right(classes_);
    for (std::size_t i = 0; i < weights.size(); ++i) {
      const auto label = static_cast<std::size_t>(labels_[i]);
      actual[label] += weights[i];
      predicted[static_cast<std::size_t>(predictions_[i])] += weights[i];
      right[label] += labels_[i] == predictions_[i] ? weights[i] : 0;
    }
    const double total = total_of(actual);
    if (metric_ == Metric::accuracy) return total_of(right) / total;
    if (metric_ == Metric::f1) return ratio_or_zero(2 * right[1], actual[1] + predicted[1]);
    const auto dot = [](const Weights& a, const Weights& b) {
      return std::inner_product(a.begin(), a.end(), b.begin(), 0.0);
    };
    return ratio_or_zero(
        total_of(right) * total - dot(actual, predicted),
        std::sqrt((total * total - dot(actual, actual)) * (total * total - dot(predicted, predicted))));
  }

  Metric metric_;
  Values labels_;
  Values predictions_;
  std::size_t classes_ = 2;
  std::vector<std::size_t> label_order_;
  std::vector<std::size_t> prediction_order_;
};

/// `statistic` gets how often each of `count` examples was drawn.
template <typename Statistic>
Interval bootstrap(std::size_t count, std::uint64_t seed, const Statistic& statistic) {
  std::mt19937_64 random(seed);
  std::vector<double> results(resamples);
  for (double& result : results) {
    Weights weights(count);
    for (std::size_t draw = 0; draw < count; ++draw) ++weights[random() % count];
    result = statistic(weights);
  }
  std::sort(results.begin(), results.end());
  const std::size_t tail = resamples / 40;
  return {results[tail], results[resamples - 1 - tail]};
}

}  // namespace

double measure(Metric metric, Values labels, Values predictions) {
  return WeightedMetric(metric, labels, predictions)(Weights(labels.size(), 1));
}

double agreement(Metric metric, Values baseline, Values predictions) {
  if (std::equal(baseline.begin(), baseline.end(), predictions.begin(), predictions.end())) return 100;
  return measure(is_for_scores(metric) ? metric : Metric::accuracy, baseline, predictions);
}

Interval difference_interval(Metric metric, Values labels, Values baseline, Values predictions, std::uint64_t seed) {
  if (std::equal(baseline.begin(), baseline.end(), predictions.begin(), predictions.end())) return {};
  const WeightedMetric before(metric, labels, baseline);
  const WeightedMetric after(metric, labels, predictions);
  return bootstrap(labels.size(), seed, [&](const Weights& weights) { return after(weights) - before(weights); });
}

Interval mean_interval(Values values, std::uint64_t seed) {
  return bootstrap(values.size(), seed, [&](const Weights& weights) {
    return std::inner_product(values.begin(), values.end(), weights.begin(), 0.0) / total_of(weights);
  });
}

}  // namespace secdtd
