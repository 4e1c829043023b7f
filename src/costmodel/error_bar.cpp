#include "costmodel/error_bar.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <mutex>

namespace secdtd {
namespace {

/// The largest of nine errors is passed by the next in one case of ten. Fewer need an assumption on their distribution.
constexpr std::size_t enough_points = 9;
/// Fewer than this say next to nothing of a spread, so a wider circle of residuals decides.
constexpr std::size_t fewest_points = 3;
/// Student's t that holds 90% between its two signs, for 1 to 8 degrees of freedom.
constexpr std::array<double, enough_points - 1> students_t{6.314, 2.920, 2.353, 2.132, 2.015, 1.943, 1.895, 1.860};

/// A factor's logarithm, and where it comes from. Without a source, nothing is known.
struct Spread {
  double width = 0;
  std::string source;
};

template <typename Wanted>
ResidualPool where(const ResidualPool& pool, const Wanted& wanted) {
  ResidualPool kept;
  for (const Residual* each : pool) {
    if (wanted(*each)) kept.push_back(each);
  }
  return kept;
}

ResidualPool held_out(const ResidualPool& pool) {
  return where(pool, [](const Residual& each) { return each.is_held_out; });
}

/// The logarithm of the factor by which one part of the time was off, if that part made all of the error. A time that
/// is mostly the other part's shows little of it, so its error counts at most twice.
double error_of(const Residual& each) {
  const double share = speaks_of_compute(each) ? each.compute_share : 1 - each.compute_share;
  return std::abs(std::log(each.ratio)) / (each.is_time ? std::max(share, 0.5) : 1);
}

double worst_of(const ResidualPool& pool) {
  double worst = 0;
  for (const Residual* each : pool) worst = std::max(worst, error_of(*each));
  return worst;
}

double root_mean_square_of(const ResidualPool& pool) {
  double squares = 0;
  for (const Residual* each : pool) squares += std::pow(error_of(*each), 2);
  return pool.empty() ? 0 : std::sqrt(squares / static_cast<double>(pool.size()));
}

/// What the error of one more run stays within, in nine cases of ten.
double width_of(const ResidualPool& pool) {
  if (pool.empty()) return 0;
  if (pool.size() < enough_points)
    return std::max(worst_of(pool), students_t.at(pool.size() - 1) * root_mean_square_of(pool));
  std::vector<double> errors;
  for (const Residual* each : pool) errors.push_back(error_of(*each));
  std::sort(errors.begin(), errors.end());
  // The next error is as likely to fall into any of the n + 1 gaps that n errors leave.
  const double place = bar_coverage * static_cast<double>(errors.size() + 1) - 1;
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(errors.at(below), errors.at(std::min(below + 1, errors.size() - 1)), place - std::floor(place));
}

/// Names the groups with the most points.
std::string source_of(const ResidualPool& pool) {
  constexpr std::size_t most_names = 2;
  if (pool.empty()) return "";
  std::map<std::string_view, std::size_t> sizes;
  for (const Residual* each : pool) ++sizes[each->group];
  std::vector<std::pair<std::string_view, std::size_t>> groups(sizes.begin(), sizes.end());
  std::stable_sort(groups.begin(), groups.end(), [](const auto& a, const auto& b) { return a.second > b.second; });
  std::string names;
  for (std::size_t i = 0; i < std::min(groups.size(), most_names); ++i)
    names += fmt::format("{}\"{}\"", i == 0 ? "" : groups.size() > most_names ? ", " : " and ", groups[i].first);
  if (groups.size() > most_names) names += fmt::format(" and {} more", groups.size() - most_names);
  return fmt::format("{} point{} ({} held out) of {}", pool.size(), pool.size() == 1 ? "" : "s", held_out(pool).size(),
                     names);
}

/// Held-out points decide if there are enough. Others flatter the model, so they may fill up but never hide one.
Spread spread_of(const ResidualPool& pool) {
  const ResidualPool unseen = held_out(pool);
  if (unseen.size() >= enough_points) return {width_of(unseen), source_of(unseen)};
  return {std::max(width_of(pool), worst_of(unseen)), source_of(pool)};
}

Spread worst_spread_of(const ResidualPool& pool) { return {worst_of(pool), source_of(pool)}; }

/// For a pool that others stand behind, so that one or two points may count as they are.
Spread modest_spread_of(const ResidualPool& pool) {
  return pool.size() < fewest_points ? worst_spread_of(pool) : spread_of(pool);
}

Spread wider(Spread first, Spread second) {
  return second.width > first.width || first.source.empty() ? std::move(second) : std::move(first);
}

class Evidence {
 public:
  Evidence(const BarSubject& subject, const ResidualPool& residuals)
      : subject_(subject), near_(where(residuals, [&](const Residual& each) {
          return (each.machine.empty() || each.machine == subject.machine) && (each.is_validated || is_own(each));
        })) {}

  [[nodiscard]] Spread compute() const {
    const ResidualPool all = where(near_, [](const Residual& each) { return each.is_time && speaks_of_compute(each); });
    const ResidualPool own = own_of(all);
    const bool suffices = subject_.reach == Reach::checked && own.size() >= fewest_points;
    // A figure that no model of ours explains stays inside the bar, however many others agree. The largest of n
    // errors falls short of the largest possible by about one part in n.
    Spread unexplained = worst_spread_of(where(own, [](const Residual& each) { return !each.is_validated; }));
    if (!own.empty()) unexplained.width *= 1 + 1 / static_cast<double>(own.size());
    const Spread spread = wider(modest_spread_of(own), unexplained);
    return suffices ? spread : wider(spread, of_any_model(all));
  }

  [[nodiscard]] Spread link() const {
    const ResidualPool all =
        where(near_, [](const Residual& each) { return each.is_time && !speaks_of_compute(each); });
    const ResidualPool alike = where(all, [&](const Residual& each) { return each.rule == subject_.rule; });
    const ResidualPool steady =
        where(alike, [](const Residual& each) { return each.condition == LinkCondition::steady; });
    const ResidualPool own = own_of(steady);
    const ResidualPool of_link = of_the_link_alone(steady.empty() ? all : steady);
    // Where a framework's few runs are among those of the link, they need only show that it is no worse than the rest.
    const bool is_outnumbered =
        own.size() < enough_points && of_link.size() >= enough_points && !own_of(of_link).empty();
    Spread spread = is_outnumbered ? Spread{root_mean_square_of(own), source_of(own)} : modest_spread_of(own);
    if (held_out(own).size() < enough_points) spread = wider(spread, spread_of(of_link));
    if (own.size() < enough_points) spread = with_traffic(spread, traffic_spread_of(subject_.framework));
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

  /// What nobody has counted is as uncertain as other recipes' traffic was on runs that they had not seen.
  [[nodiscard]] Uncertainty finish(Spread spread) const {
    if (subject_.reach >= Reach::composed) spread = with_traffic(spread, of_any_model(traffic()));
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

  static Spread with_traffic(Spread spread, const Spread& traffic) {
    if (traffic.width == 0) return spread;
    return {std::hypot(spread.width, traffic.width), fmt::format("{}, with {}", spread.source, traffic.source)};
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
