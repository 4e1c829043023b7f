#pragma once

#include "costmodel/error_bar.hpp"

// How widely some residuals scatter.
namespace secdtd::residuals {

/// The largest of nine errors is passed by the next in one case of ten. Fewer need an assumption on their distribution.
inline constexpr std::size_t enough_points = 9;
/// Fewer than this say next to nothing of a spread, so a wider circle of residuals decides.
inline constexpr std::size_t fewest_points = 3;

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

ResidualPool held_out(const ResidualPool& pool);
double root_mean_square_of(const ResidualPool& pool);
/// What the error of one more run stays within, in nine cases of ten.
double width_of(const ResidualPool& pool);
/// Names the groups with the most points.
std::string source_of(const ResidualPool& pool);
/// Held-out points decide if there are enough. Others flatter the model, so they may fill up but never hide one.
Spread spread_of(const ResidualPool& pool);
Spread worst_spread_of(const ResidualPool& pool);
/// For a pool that others stand behind, so that one or two points may count as they are.
Spread modest_spread_of(const ResidualPool& pool);
/// Runs on one link share its error. If a model saw them all, one or two links are no more than so many points.
Spread spread_over_links(const ResidualPool& pool);
Spread wider(Spread first, Spread second);
/// Of two independent errors.
Spread combined(Spread first, const Spread& second);
/// The largest error of each group, so that hundreds of exact counts of one library do not outvote the other recipes.
ResidualPool worst_of_each_group(const ResidualPool& pool);

}  // namespace secdtd::residuals
