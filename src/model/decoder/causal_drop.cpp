#include "model/decoder/causal_drop.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <random>

#include "base/errors.hpp"
#include "model/scoring.hpp"

namespace secdtd {
namespace {

/// Attention parks on the first few tokens, and a model fails without them (StreamingLLM; Xiao et al. 2024).
constexpr std::size_t usual_first = 4;

std::vector<double> with_neighbours(const std::vector<double>& own) {
  std::vector<double> sums(own.size());
  for (std::size_t token = 0; token < own.size(); ++token) {
    sums[token] = own[token];
    for (std::size_t step = 1; step <= score_neighbours; ++step)
      sums[token] += own[token - std::min(token, step)] + own[std::min(token + step, own.size() - 1)];
  }
  return sums;
}

Protection wanted_ends(const CausalSettings& settings, std::size_t kept) {
  const std::size_t third = std::max<std::size_t>(kept / 3, 1);
  return {settings.keep_first.value_or(std::min(usual_first, third)), settings.keep_last.value_or(third)};
}

}  // namespace

bool has_room_for_ends(const CausalSettings& settings, std::size_t kept) {
  const Protection ends = wanted_ends(settings, kept);
  return ends.first + ends.last <= kept;
}

Protection protection_of(const CausalSettings& settings, std::size_t kept) {
  const Protection ends = wanted_ends(settings, kept);
  require(ends.last > 0, "the last token stays, since it gives the next");
  if (!has_room_for_ends(settings, kept)) {
    throw InputError(
        "--drop-layers: keeping {} leaves no room for the first {} and the last {} tokens, which always "
        "stay; see --keep-first and --keep-last",
        kept, ends.first, ends.last);
  }
  return ends;
}

std::vector<double> causal_scores(const Matrix& queries, const Matrix& keys, std::size_t head_size, Protection ends) {
  require(queries.rows == keys.rows && ends.first + ends.last <= keys.rows, "each token has a query and a key");
  // Heads that share their keys can also share one summed query.
  const std::size_t group = queries.columns / keys.columns;
  std::vector<double> summed(keys.columns);
  for (std::size_t row = queries.rows - std::min(ends.last, most_voting_queries); row < queries.rows; ++row) {
    for (std::size_t column = 0; column < queries.columns; ++column)
      summed[column / head_size / group * head_size + column % head_size] += queries.at(row, column);
  }
  std::vector<double> scores;
  for (std::size_t row = ends.first; row + ends.last < keys.rows; ++row)
    scores.push_back(std::inner_product(summed.begin(), summed.end(), &keys.values[row * keys.columns], 0.0));
  return with_neighbours(scores);
}

std::vector<double> control_scores(const CausalSettings& settings, std::size_t candidates, std::size_t layer) {
  std::vector<double> scores(candidates);
  if (settings.method == CausalMethod::recent) {
    std::iota(scores.begin(), scores.end(), 0.0);
    return scores;
  }
  std::seed_seq seeds{settings.seed, settings.seed >> 32, std::uint64_t{layer}};
  std::mt19937 random(seeds);
  for (double& score : scores) score = std::ldexp(static_cast<double>(random()), -32);
  return scores;
}

std::vector<std::size_t> kept_rows(const std::vector<double>& scores, Protection ends, std::size_t kept) {
  std::vector<std::size_t> rows(ends.first);
  std::iota(rows.begin(), rows.end(), 0);
  for (const std::size_t candidate : best_positions(scores, kept - ends.first - ends.last))
    rows.push_back(ends.first + candidate);
  for (std::size_t row = 0; row < ends.last; ++row) rows.push_back(ends.first + scores.size() + row);
  return rows;
}

}  // namespace secdtd
