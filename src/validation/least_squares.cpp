#include "validation/least_squares.hpp"

#include <Eigen/Cholesky>
#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <utility>

namespace secdtd {
namespace {

using Eigen::Index;
using Eigen::MatrixXd;
using Eigen::VectorXd;

VectorXd vector_of(const Numbers& numbers) {
  return Eigen::Map<const VectorXd>(numbers.data(), static_cast<Index>(numbers.size()));
}

Numbers numbers_of(const VectorXd& vector) { return {vector.begin(), vector.end()}; }

/// Coordinate descent on the normal equations. There are few unknowns, and nearly equal columns share their weight.
VectorXd non_negative_least_squares(const MatrixXd& design, const VectorXd& targets) {
  constexpr int sweeps = 20'000;
  const MatrixXd normal = design.transpose() * design;
  const VectorXd right = design.transpose() * targets;
  VectorXd x = VectorXd::Zero(design.cols());
  for (int sweep = 0; sweep < sweeps; ++sweep) {
    const double step = std::min(1.0, 0.01 * (sweep + 1));
    for (Index j = 0; j < x.size(); ++j) {
      if (normal(j, j) > 0) x[j] = std::max(0.0, x[j] + step * (right[j] - normal.col(j).dot(x)) / normal(j, j));
    }
  }
  return x;
}

}  // namespace

Numbers fit_unit_times(const std::vector<Numbers>& counts, const Numbers& seconds) {
  constexpr double clock_noise = 2e-4;
  const VectorXd measured = vector_of(seconds);
  MatrixXd design(measured.size(), static_cast<Index>(counts.size()));
  for (Index j = 0; j < design.cols(); ++j) design.col(j) = vector_of(counts[j]);
  VectorXd expected = measured;
  VectorXd x;
  for (int pass = 0; pass < 4; ++pass) {
    const VectorXd weights = (expected.array() + clock_noise).rsqrt();
    x = non_negative_least_squares(weights.asDiagonal() * design, weights.cwiseProduct(measured));
    expected = design * x;
  }
  return numbers_of(x);
}

Numbers fit_positive(const std::function<Numbers(const Numbers&)>& residuals, const Numbers& start) {
  constexpr double nudge = 0.01;
  const auto at = [&](const VectorXd& logs) { return vector_of(residuals(numbers_of(logs.array().exp()))); };
  VectorXd logs = vector_of(start).array().log();
  VectorXd current = at(logs);
  double damping = 1e-3;
  for (int iteration = 0; iteration < 40 && damping < 1e3; ++iteration) {
    MatrixXd slopes(current.size(), logs.size());
    for (Index j = 0; j < logs.size(); ++j)
      slopes.col(j) = (at(logs + nudge * VectorXd::Unit(logs.size(), j)) - current) / nudge;
    MatrixXd normal = slopes.transpose() * slopes;
    normal.diagonal().array() += damping;
    const VectorXd step = normal.ldlt().solve(-slopes.transpose() * current).cwiseMax(-1).cwiseMin(1);
    const VectorXd next = at(logs + step);
    if (next.squaredNorm() >= current.squaredNorm()) {
      damping *= 10;
      continue;
    }
    logs += step;
    current = next;
    damping /= 3;
    if (step.norm() < 1e-3) break;
  }
  return numbers_of(logs.array().exp());
}

Numbers message_times(const sim::Script& script) {
  std::vector<sim::Step> messages;
  Seconds pending{};
  for (const sim::Step& step : script) {
    pending += step.before;
    if (step.kind != sim::Step::Kind::send && step.kind != sim::Step::Kind::receive) continue;
    messages.push_back(step);
    messages.back().before = std::exchange(pending, {});
  }
  std::stable_sort(messages.begin(), messages.end(), [](const sim::Step& a, const sim::Step& b) {
    return std::pair(a.kind, a.channel) < std::pair(b.kind, b.channel);
  });
  Numbers times;
  for (const sim::Step& message : messages) times.insert(times.end(), {message.before.count(), message.during.count()});
  times.push_back(pending.count());
  return times;
}

double median_of(Numbers values) {
  std::sort(values.begin(), values.end());
  return values.empty() ? 0 : values[values.size() / 2];
}

}  // namespace secdtd
