#include "model/scoring.hpp"

#include <algorithm>
#include <cmath>
#include <limits>
#include <numeric>

#include "base/errors.hpp"

namespace secdtd {

float row_maximum(const Matrix& logits, std::size_t row, const std::vector<bool>& valid) {
  float maximum = -std::numeric_limits<float>::infinity();
  for (std::size_t column = 0; column < logits.columns; ++column) {
    if (valid[column]) maximum = std::max(maximum, logits.at(row, column));
  }
  return maximum;
}

std::vector<double> mcn_scores(std::span<const Matrix> logits, const std::vector<bool>& valid, McnSettings settings) {
  require(!valid.empty() && valid.front(), "the first token is never padding");
  require(settings.epsilon > 0, "MCN's epsilon is positive");
  const std::size_t tokens = valid.size();
  std::vector<double> scores(tokens);
  for (const Matrix& head : logits) {
    require(head.rows == tokens && head.columns == tokens, "logits have a row and a column for each token");
    for (std::size_t row = 0; row < tokens; ++row) {
      if (!valid[row]) continue;
      const double maximum = row_maximum(head, row, valid);
      const double factor = std::pow(std::max(std::abs(maximum), settings.epsilon), -settings.exponent);
      for (std::size_t token = 0; token < tokens; ++token) scores[token] += (head.at(row, token) - maximum) * factor;
    }
  }
  for (std::size_t token = 0; token < tokens; ++token) {
    if (!valid[token]) scores[token] = -std::numeric_limits<double>::infinity();
  }
  scores.front() = 0;
  return scores;
}

std::vector<std::size_t> best_positions(std::span<const double> scores, std::size_t count) {
  require(count <= scores.size(), "no more tokens are kept than there are");
  std::vector<std::size_t> positions(scores.size());
  std::iota(positions.begin(), positions.end(), 0);
  std::stable_sort(positions.begin(), positions.end(), [&](auto a, auto b) { return scores[a] > scores[b]; });
  positions.resize(count);
  std::sort(positions.begin(), positions.end());
  return positions;
}

std::vector<std::size_t> positions_above_mean(std::span<const double> scores, const std::vector<bool>& valid) {
  double sum = 0;
  double count = 0;
  for (std::size_t token = 1; token < scores.size(); ++token) {
    if (!valid[token]) continue;
    sum += scores[token];
    ++count;
  }
  std::vector<std::size_t> positions{0};
  for (std::size_t token = 1; token < scores.size(); ++token) {
    if (valid[token] && scores[token] * count >= sum) positions.push_back(token);
  }
  return positions;
}

std::vector<double> with_fixed_ranks(std::vector<double> scores, const std::vector<bool>& valid) {
  for (std::size_t i = 0; i < scores.size(); ++i) {
    if (!valid[i]) scores[i] = -std::numeric_limits<double>::infinity();
  }
  scores.front() = std::numeric_limits<double>::infinity();
  return scores;
}

}  // namespace secdtd
