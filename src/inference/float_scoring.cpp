#include "inference/float_scoring.hpp"

#include <cmath>
#include <numbers>

namespace secdtd {
namespace {

using Logits = std::span<const Matrix>;
using Valid = std::vector<bool>;

std::vector<double> word_elimination(Logits logits, const Valid& valid) {
  std::vector<double> scores(valid.size());
  for (const Matrix& head : logits) {
    for (std::size_t row = 0; row < head.rows; ++row) {
      const double maximum = row_maximum(head, row, valid);
      for (std::size_t key = 0; key < head.columns; ++key) {
        scores[key] -= std::floor((maximum - head.at(row, key)) * std::numbers::log2e);
      }
    }
  }
  return with_fixed_ranks(std::move(scores), valid);
}

std::vector<double> received_attention(Logits logits, const Valid& valid) {
  std::vector<double> scores(valid.size());
  std::vector<double> terms(valid.size());
  for (const Matrix& head : logits) {
    for (std::size_t row = 0; row < head.rows; ++row) {
      if (!valid[row]) continue;
      const float maximum = row_maximum(head, row, valid);
      double sum = 0;
      for (std::size_t key = 0; key < head.columns; ++key) {
        terms[key] = valid[key] ? std::exp(head.at(row, key) - maximum) : 0;
        sum += terms[key];
      }
      for (std::size_t key = 0; key < head.columns; ++key) scores[key] += terms[key] / sum;
    }
  }
  return with_fixed_ranks(std::move(scores), valid);
}

std::vector<double> spread(Logits logits, const Valid& valid) {
  std::vector<double> scores(valid.size());
  for (const Matrix& head : logits) {
    for (std::size_t row = 0; row < head.rows; ++row) {
      const double maximum = row_maximum(head, row, valid);
      for (std::size_t key = 0; key < head.columns; ++key) scores[row] += valid[key] ? maximum - head.at(row, key) : 0;
    }
  }
  return with_fixed_ranks(std::move(scores), valid);
}

}  // namespace

TokenScorer float_scorer(const DropSettings& settings) {
  if (settings.scoring == Scoring::word_elimination) return word_elimination;
  if (settings.scoring == Scoring::attention) return received_attention;
  if (settings.scoring == Scoring::spread) return spread;
  return [mcn = McnSettings{settings.mcn.exponent, settings.mcn.epsilon}](Logits logits, const Valid& valid) {
    return mcn_scores(logits, valid, mcn);
  };
}

}  // namespace secdtd
