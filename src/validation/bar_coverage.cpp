#include "validation/bar_coverage.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "costmodel/error_bar.hpp"
#include "validation/least_squares.hpp"

namespace secdtd {
namespace {

constexpr std::size_t fewest_on_other_links = 3;

Residual residual_of(const CheckGroup& group, const Check& check) {
  Residual residual{group.name,        check.framework,     check.machine,
                    group.unit == "s", check.is_held_out(), group.is_validated()};
  if (const auto& network = check.network) {
    residual.rule = link_rule_of(*network);
    residual.condition = condition_of(*network);
    // Measured round trips are a little longer than the link's own, and must not make it another link.
    residual.link = fmt::format("{:.0f}Mbps/{:.1g}s", network->bandwidth.bits_per_second / 1e6, network->rtt.count());
  }
  residual.compute_share = check.compute_share.value_or(1);
  residual.busy_share = check.busy_share;
  residual.ratio = check.reference / check.model;
  return residual;
}

ResidualPool others_than(const Residual& point, const std::vector<Residual>& residuals) {
  const auto is_peer_elsewhere = [&](const Residual& each) {
    return each.is_time && each.link != point.link && each.framework == point.framework &&
           each.machine == point.machine && speaks_of_compute(each) == speaks_of_compute(point);
  };
  const auto elsewhere = static_cast<std::size_t>(std::count_if(residuals.begin(), residuals.end(), is_peer_elsewhere));
  const bool leaves_out_link = !point.link.empty() && elsewhere >= fewest_on_other_links;
  ResidualPool others;
  for (const Residual& each : residuals) {
    if (&each != &point && !(leaves_out_link && each.link == point.link)) others.push_back(&each);
  }
  return others;
}

struct Tally {
  std::string group;
  std::size_t inside = 0;
  Numbers half_widths;

  void add(const BoundedTime& bar, Seconds measured) {
    inside += bar.low <= measured && measured <= bar.high ? 1 : 0;
    half_widths.push_back(bar.half_width());
  }
};

}  // namespace

std::vector<Residual> residuals_of(const CheckGroups& groups) {
  std::vector<Residual> residuals;
  for (const CheckGroup& group : groups) {
    const bool is_traffic = (group.unit == "B" && !group.name.ends_with("memory")) || group.unit == "flights";
    if (!is_traffic && group.unit != "s") continue;
    for (const Check& check : group.checks) {
      if (check.model > 0 && check.reference > 0) residuals.push_back(residual_of(group, check));
    }
  }
  return residuals;
}

std::vector<BarCoverage> bar_coverage_of(const std::vector<Residual>& residuals) {
  std::vector<Tally> tallies;
  Tally held_out{"all held-out times"};
  for (const Residual& point : residuals) {
    if (!point.is_time || !point.is_validated) continue;
    const ErrorBar bar = derive_error_bar({point.framework, point.machine, Reach::checked, point.rule, point.condition},
                                          others_than(point, residuals));
    // The prediction is the unit of time here.
    const BoundedTime time =
        bar.around_parts({Seconds{point.compute_share}, Seconds{1 - point.compute_share}}, Seconds{point.busy_share});
    if (tallies.empty() || tallies.back().group != point.group) tallies.push_back({point.group});
    tallies.back().add(time, Seconds{point.ratio});
    if (point.is_held_out) held_out.add(time, Seconds{point.ratio});
  }
  if (!held_out.half_widths.empty()) tallies.push_back(held_out);
  std::vector<BarCoverage> coverage;
  coverage.reserve(tallies.size());
  for (const Tally& tally : tallies) {
    const Numbers& widths = tally.half_widths;
    coverage.push_back(
        {tally.group, widths.size(), tally.inside, median_of(widths), *std::max_element(widths.begin(), widths.end())});
  }
  return coverage;
}

}  // namespace secdtd
