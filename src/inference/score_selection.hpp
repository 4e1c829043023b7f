#pragma once

#include <vector>

#include "base/files.hpp"
#include "protocols/drop/selection.hpp"
#include "protocols/two_party/run_both.hpp"

// Selection among scores that a user gives as real numbers.
namespace secdtd {

inline constexpr std::size_t most_scores = 16'384;

struct ScoreFile {
  std::vector<double> scores;
  std::vector<std::string> warnings;
};

/// One number a line. Blank lines and comments with '#' are skipped; a heading and decimal commas are taken with a
/// warning. Throws InputError, naming the line.
ScoreFile read_scores(const TextFile& file);

struct EncodedScores {
  std::vector<std::int64_t> values;
  int bits = 0;  ///< of the ring, in which they have a spare bit
  double resolution = 0;
  std::size_t saturated = 0;  ///< scores beyond the range, which take its end
  std::size_t merged = 0;     ///< distinct scores that became equal to the next lower one
};

/// Takes the power of two as the resolution that tells the most scores apart. Saturating keeps the order, so a huge
/// outlier costs the others no precision.
EncodedScores encode_scores(const std::vector<double>& scores);

struct SelectionRun {
  std::vector<std::size_t> kept;
  Selection counts;  ///< the client's
  std::size_t comparisons_in_play = 0;
  Measurement measurement;
};

/// Shares the scores at random, as an earlier protocol would leave them, and selects under the real protocol.
SelectionRun select_on_shares(const EncodedScores& scores, std::size_t keep, SelectSettings settings,
                              const RunOptions& options);

/// Random additive shares of `values`, for whoever sets up both parties of a run.
PerParty<std::vector<std::int64_t>> split_into_shares(const std::vector<std::int64_t>& values, Random& random);

/// Each party puts in its own share only.
Shares input_shares(Engine& engine, const PerParty<std::vector<std::int64_t>>& shares, int bits);

}  // namespace secdtd
