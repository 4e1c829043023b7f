#pragma once

#include "inference/decoder/secure_generation.hpp"
#include "protocols/two_party/run_both.hpp"

namespace secdtd {

struct CheckedStep {
  std::int32_t token = 0;
  Seconds time{};   ///< since the token before it, with any masks that were made for later steps too
  Traffic traffic;  ///< likewise

  std::int32_t float_token = 0;  ///< the likeliest in floating point, given the same tokens before it
  double margin = 0;             ///< how far that one's logit lies above this token's, in floating point
  double logit_error = 0;        ///< the largest over the vocabulary
};

struct CheckedDrop {
  std::size_t layer;
  std::vector<std::size_t> kept;  ///< positions in the prompt
  std::size_t flipped;            ///< of these, how many floating point would not have kept
};

struct CheckedGeneration {
  std::vector<CheckedStep> steps;
  std::vector<CheckedDrop> drops;
  Measurement measurement;
  std::vector<std::string> warnings;
  std::vector<std::string> failures;

  [[nodiscard]] bool ok() const { return failures.empty(); }
};

struct GenerateOptions {
  RunOptions run;
  std::vector<std::int32_t> stops;
  double tolerance = 0.05;                     ///< of a logit, as a share of the step's largest or of 1
  std::optional<std::size_t> corrupt_step;     ///< changes a share of this step's logits, from 1
  std::function<void(std::int32_t)> on_token;  ///< called in the client's thread
};

/// Runs both parties, and then floating point on the tokens and the drops that they chose. Putting their shares
/// together is what no party could do.
CheckedGeneration generate_and_check(const DecoderWeights& weights, const PublicGeneration& model,
                                     std::span<const std::int32_t> prompt, const GenerateOptions& options);

}  // namespace secdtd
