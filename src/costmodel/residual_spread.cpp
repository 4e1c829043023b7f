#include "costmodel/residual_spread.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <map>
#include <set>

namespace secdtd::residuals {
namespace {

/// Student's t that holds 90% between its two signs, for 1 to 8 degrees of freedom.
constexpr std::array<double, enough_points - 1> students_t{6.314, 2.920, 2.353, 2.132, 2.015, 1.943, 1.895, 1.860};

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

}  // namespace

ResidualPool held_out(const ResidualPool& pool) {
  return where(pool, [](const Residual& each) { return each.is_held_out; });
}

double root_mean_square_of(const ResidualPool& pool) {
  double squares = 0;
  for (const Residual* each : pool) squares += std::pow(error_of(*each), 2);
  return pool.empty() ? 0 : std::sqrt(squares / static_cast<double>(pool.size()));
}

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

Spread spread_of(const ResidualPool& pool) {
  const ResidualPool unseen = held_out(pool);
  if (unseen.size() >= enough_points) return {width_of(unseen), source_of(unseen)};
  return {std::max(width_of(pool), worst_of(unseen)), source_of(pool)};
}

Spread worst_spread_of(const ResidualPool& pool) { return {worst_of(pool), source_of(pool)}; }

Spread modest_spread_of(const ResidualPool& pool) {
  return pool.size() < fewest_points ? worst_spread_of(pool) : spread_of(pool);
}

Spread spread_over_links(const ResidualPool& pool) {
  std::set<std::string_view> links;
  for (const Residual* each : pool) links.insert(each->link);
  if (pool.size() < fewest_points || links.size() >= fewest_points || !held_out(pool).empty()) return {};
  return {students_t.at(links.size() - 1) * root_mean_square_of(pool),
          fmt::format("{}, on only {}", source_of(pool), links.size() == 1 ? "one link" : "two links")};
}

Spread wider(Spread first, Spread second) {
  return second.width > first.width || first.source.empty() ? std::move(second) : std::move(first);
}

Spread combined(Spread first, const Spread& second) {
  if (second.width == 0) return first;
  return {std::hypot(first.width, second.width), fmt::format("{}, with {}", first.source, second.source)};
}

ResidualPool worst_of_each_group(const ResidualPool& pool) {
  std::map<std::string_view, const Residual*> worst;
  for (const Residual* each : pool) {
    const Residual*& known = worst.try_emplace(each->group, each).first->second;
    if (error_of(*each) > error_of(*known)) known = each;
  }
  ResidualPool kept;
  for (const auto& entry : worst) kept.push_back(entry.second);
  return kept;
}

}  // namespace secdtd::residuals
