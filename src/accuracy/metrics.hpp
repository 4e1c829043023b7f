#pragma once

#include <array>
#include <cstdint>
#include <span>
#include <string_view>

// All values are in percent. Classes are numbered from 0, and class 1 is F1's positive one.
namespace secdtd {

enum class Metric : std::uint8_t { accuracy, f1, matthews, pearson, spearman };
inline constexpr std::array<std::string_view, 5> metric_names{"accuracy", "f1", "matthews", "pearson", "spearman"};

constexpr std::string_view name_of(Metric metric) { return metric_names.at(static_cast<std::size_t>(metric)); }
constexpr bool is_for_scores(Metric metric) { return metric == Metric::pearson || metric == Metric::spearman; }

/// A correlation with something constant is 0, as is F1 without a positive.
double measure(Metric metric, std::span<const double> labels, std::span<const double> predictions);

/// The share of equal classes, or for scores their correlation.
double agreement(Metric metric, std::span<const double> baseline, std::span<const double> predictions);

struct Interval {
  double low = 0;
  double high = 0;
};

/// The 95% interval of the metric of `predictions` less that of `baseline`, by a paired percentile bootstrap.
Interval difference_interval(Metric metric, std::span<const double> labels, std::span<const double> baseline,
                             std::span<const double> predictions, std::uint64_t seed);

/// The 95% interval of the mean of `values`, in their own unit, by a percentile bootstrap.
Interval mean_interval(std::span<const double> values, std::uint64_t seed);

}  // namespace secdtd
