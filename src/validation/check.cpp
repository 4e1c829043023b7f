#include "validation/check.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "validation/least_squares.hpp"

namespace secdtd {
namespace {

/// The error where only one of two figures is zero. JSON has no infinity.
constexpr double largest_error = 1e9;

bool is_among(const Check& check, Points points) {
  return points == Points::all || check.is_held_out() == (points == Points::held_out);
}

Errors summary_of(Numbers errors) {
  if (errors.empty()) return {};
  for (double& error : errors) error = std::abs(error);
  return {errors.size(), median_of(errors), *std::max_element(errors.begin(), errors.end())};
}

}  // namespace

double symmetric_error(double model, double reference) {
  if (model == reference) return 0;
  return std::clamp(100 * (model - reference) / std::min(model, reference), -largest_error, largest_error);
}

Seconds pencil_time(const sim::Cost& cost, const sim::Network& network, std::optional<Seconds> cpu) {
  return cpu.value_or(std::max(cost.cpu.server, cost.cpu.client)) + cost.traffic.total() / network.bandwidth +
         static_cast<double>(cost.traffic.flights) * network.rtt / 2;
}

Check time_check(std::string label, const sim::Cost& cost, const sim::Network& network, Seconds measured, Role role,
                 std::optional<Seconds> cpu) {
  const Seconds time = cost.time.total();
  Check check(std::move(label), time.count(), measured.count(), role);
  check.pencil = pencil_time(cost, network, cpu).count();
  check.compute_share = time.count() > 0 ? cost.time.compute / time : 1;
  if (time.count() > 0)
    check.busy_share = std::min(cpu.value_or(std::max(cost.cpu.server, cost.cpu.client)) / time, 1.0);
  check.network = network;
  return check;
}

Errors CheckGroup::errors(Points points) const {
  Numbers found;
  for (const Check& check : checks) {
    if (is_among(check, points)) found.push_back(check.error());
  }
  return summary_of(std::move(found));
}

Errors CheckGroup::pencil_errors(Points points) const {
  Numbers found;
  for (const Check& check : checks) {
    if (check.pencil && is_among(check, points)) found.push_back(symmetric_error(*check.pencil, check.reference));
  }
  return summary_of(std::move(found));
}

std::size_t CheckGroup::links(Points points) const {
  std::set<std::pair<double, double>> found;
  for (const Check& check : checks) {
    if (check.network && is_among(check, points))
      found.emplace(check.network->bandwidth.bits_per_second, check.network->rtt.count());
  }
  return found.size();
}

bool CheckGroup::keeps_bounds(Points points) const {
  const Errors found = errors(points);
  return found.median <= median_bound && found.worst <= worst_bound;
}

CheckGroups checks_of(const std::string& framework, CheckGroups groups, const std::string& machine) {
  for (CheckGroup& group : groups) {
    for (Check& check : group.checks) {
      if (check.framework.empty()) check.framework = framework;
      if (check.machine.empty()) check.machine = machine;
    }
  }
  return groups;
}

CheckGroup unvalidated_group(std::string name, std::string_view unit, std::string why) {
  return {std::move(name), unit, 0, 0, {}, std::move(why)};
}

}  // namespace secdtd
