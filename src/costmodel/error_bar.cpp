#include "costmodel/error_bar.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>
#include <set>

#include "costmodel/residual_spread.hpp"

namespace secdtd {
namespace {

using namespace residuals;

/// Chooses the residuals that are nearest to a subject.
class Evidence {
 public:
  Evidence(const BarSubject& subject, const ResidualPool& residuals)
      : subject_(subject), near_(where(residuals, [&](const Residual& each) {
          return (each.machine.empty() || each.machine == subject.machine) && (each.is_validated || is_own(each));
        })) {}

  [[nodiscard]] Spread compute() const {
    const ResidualPool all = where(near_, [](const Residual& each) { return each.is_time && speaks_of_compute(each); });
    const ResidualPool own = own_of(all);
    // A figure that no model of ours explains stays inside the bar, however many others agree. The largest of n
    // errors falls short of the largest possible by about one part in n.
    Spread unexplained = worst_spread_of(where(own, [](const Residual& each) { return !each.is_validated; }));
    if (!own.empty()) unexplained.width *= 1 + 1 / static_cast<double>(own.size());
    const Spread spread = wider(modest_spread_of(own), unexplained);
    if (own.size() < fewest_points) return wider(spread, of_any_model(all));
    // Beyond the measured sizes, a formula's own error comes on top of that of its unit times.
    return subject_.reach == Reach::checked ? spread : combined(spread, of_any_model(all));
  }

  [[nodiscard]] Spread link() const {
    const ResidualPool all =
        where(near_, [](const Residual& each) { return each.is_time && !speaks_of_compute(each); });
    const ResidualPool alike = where(all, [&](const Residual& each) { return each.rule == subject_.rule; });
    const ResidualPool steady =
        where(alike, [](const Residual& each) { return each.condition == LinkCondition::steady; });
    const ResidualPool own = own_of(steady);
    const ResidualPool of_link = of_the_link_alone(steady.empty() ? all : steady);
    Spread spread = link_spread_of(subject_.framework, steady, of_link);
    if (own.size() < fewest_points) {
      // A framework that was hardly run on such a link is no surer than any that was.
      std::set<std::string> others;
      for (const Residual* each : of_link) others.insert(each->framework);
      for (const std::string& other : others) spread = wider(spread, link_spread_of(other, steady, of_link));
    }
    if (own.size() < enough_points) spread = combined(spread, traffic_spread_of(subject_.framework));
    if (subject_.condition != LinkCondition::steady) {
      const auto is_alike = [&](const Residual& each) { return each.condition == subject_.condition; };
      const ResidualPool nearest = where(alike, is_alike);
      const ResidualPool unsteady = nearest.size() >= fewest_points ? nearest : where(all, is_alike);
      spread = wider(spread, spread_of(unsteady));
      if (unsteady.empty()) spread.source += ", all on steady links without loss";
    } else if (steady.empty()) {
      spread.source += ", all under another link model";
    }
    return spread;
  }

  /// What nobody has counted is as uncertain as the traffic of the recipes that were checked.
  [[nodiscard]] Uncertainty finish(Spread spread) const {
    if (subject_.reach >= Reach::composed) {
      const ResidualPool recipes = worst_of_each_group(traffic());
      spread = combined(spread, {width_of(recipes),
                                 fmt::format("the worst errors of {} groups of bytes and flights", recipes.size())});
    }
    if (subject_.reach == Reach::users_own) spread.source += "; none of them checks your file";
    return {std::exp(spread.width), std::move(spread.source)};
  }

 private:
  [[nodiscard]] bool is_own(const Residual& each) const {
    return !each.framework.empty() && each.framework == subject_.framework;
  }

  [[nodiscard]] ResidualPool own_of(const ResidualPool& pool) const {
    return where(pool, [&](const Residual& each) { return is_own(each); });
  }

  [[nodiscard]] ResidualPool traffic() const {
    return where(near_, [](const Residual& each) { return !each.is_time; });
  }

  [[nodiscard]] Spread traffic_spread_of(const std::string& framework) const {
    return modest_spread_of(
        where(traffic(), [&](const Residual& each) { return !framework.empty() && each.framework == framework; }));
  }

  /// From a framework's own among `runs`, and from those that test the link alone.
  static Spread link_spread_of(const std::string& framework, const ResidualPool& runs, const ResidualPool& of_link) {
    const auto is_its = [&](const Residual& each) { return !framework.empty() && each.framework == framework; };
    const ResidualPool own = where(runs, is_its);
    if (held_out(own).size() >= enough_points) return spread_of(own);
    // Where its few runs are among those of the link, they need only show that it is no worse than the rest.
    const bool is_outnumbered =
        own.size() < enough_points && of_link.size() >= enough_points && !where(of_link, is_its).empty();
    const Spread spread = is_outnumbered ? Spread{root_mean_square_of(own), source_of(own)} : modest_spread_of(own);
    return wider(wider(spread, spread_over_links(own)), spread_of(of_link));
  }

  /// A run shows the link model's error only if its bytes and flights were right.
  [[nodiscard]] ResidualPool of_the_link_alone(const ResidualPool& pool) const {
    constexpr double exact_traffic = 0.01;
    std::map<std::string, bool> is_exact;
    const ResidualPool exact = where(pool, [&](const Residual& each) {
      if (!is_exact.contains(each.framework))
        is_exact[each.framework] = traffic_spread_of(each.framework).width <= exact_traffic;
      return is_exact[each.framework];
    });
    return exact.empty() ? pool : exact;
  }

  /// How the frameworks' formulas did on runs that they had not seen. A user's file may be as far off as the worst.
  [[nodiscard]] Spread of_any_model(const ResidualPool& pool) const {
    const ResidualPool modelled = where(pool, [](const Residual& each) {
      return each.is_validated && !each.framework.empty() && each.framework != replayed_trace;
    });
    return subject_.reach == Reach::users_own ? wider(spread_of(modelled), worst_spread_of(held_out(modelled)))
                                              : spread_of(modelled);
  }

  const BarSubject& subject_;
  ResidualPool near_;
};

}  // namespace

Seconds round_to_digits(Seconds time, int digits) {
  if (time.count() <= 0) return time;
  const double step = std::pow(10, std::floor(std::log10(time.count())) + 1 - digits);
  return Seconds{std::round(time.count() / step) * step};
}

int BoundedTime::digits() const {
  constexpr int most_digits = 4;
  if (seconds.count() <= 0 || high <= low) return most_digits;
  if (high >= 2 * seconds) return 1;
  // The last digit is the one in which half the bar has its first.
  const double places = std::floor(std::log10(seconds.count())) - std::floor(std::log10((high - low).count() / 2));
  return std::clamp(static_cast<int>(places) + 1, 2, most_digits);
}

BoundedTime ErrorBar::around(const sim::Cost& cost) const {
  return around_parts(cost.time, std::max(cost.cpu.server, cost.cpu.client) / static_cast<double>(cores));
}

BoundedTime ErrorBar::around_parts(const sim::TimeSplit& time, Seconds busy) const {
  const auto off_by = [&](Seconds computing, double compute_factor, double link_factor) {
    const double of_compute = computing.count() * (compute_factor - 1);
    const double of_link = (time.transfer + time.waiting).count() * (link_factor - 1);
    return Seconds{std::sqrt(of_compute * of_compute + of_link * of_link)};
  };
  const Seconds total = time.total();
  return {total, total - off_by(time.compute, 1 / compute.factor, 1 / link.factor),
          total + off_by(std::max(time.compute, std::min(busy, total)), compute.factor, link.factor)};
}

std::string ErrorBar::source() const {
  const auto within = [](const Uncertainty& part) {
    return fmt::format("within a factor of {:.{}f}, by {}", part.factor, part.factor < 2 ? 2 : 1, part.source);
  };
  return fmt::format("Computing is {}. The link's time is {}.", within(compute), within(link));
}

// Computing errs several times as much as a link does, so it makes most of the error well before it is half the time.
bool speaks_of_compute(const Residual& residual) { return residual.compute_share >= 1.0 / 3; }

ErrorBar derive_error_bar(const BarSubject& subject, const ResidualPool& residuals) {
  const Evidence evidence(subject, residuals);
  return {evidence.finish(evidence.compute()), evidence.finish(evidence.link())};
}

ErrorBar error_bar_for(const BarSubject& subject, std::size_t cores) {
  static std::mutex mutex;
  static std::map<BarSubject, ErrorBar> derived;
  const std::lock_guard lock(mutex);
  auto known = derived.find(subject);
  if (known == derived.end()) {
    ResidualPool all;
    for (const Residual& each : shipped_residuals()) all.push_back(&each);
    known = derived.emplace(subject, derive_error_bar(subject, all)).first;
  }
  return {known->second.compute, known->second.link, cores};
}

}  // namespace secdtd
