#pragma once

#include "accuracy/continuation.hpp"
#include "accuracy/plan_verdict.hpp"

namespace secdtd {

struct PerplexityVerdict {
  PlanSearch search;    ///< of the plans that were measured; a candidate's value is minus its increase in perplexity
  double baseline = 0;  ///< the perplexity without a drop, on the searched windows
  Candidate choice;
  std::size_t searched_windows = 0;
  std::size_t held_out_windows = 0;
  DecoderOutcomes held_out;
  std::size_t checked = 0;  ///< which of those outcomes is the choice's
  bool holds = false;       ///< the held-out increase is within the limit
  bool refuted = false;     ///< its whole interval lies beyond the limit
};

/// The fastest plan with one drop that raises the perplexity by at most `limit.most_loss` percent on some of the
/// windows, checked on the others. A decoder is too deep to try every plan. So for each number of halvings, bisection
/// seeks the earliest layer that keeps to the limit, taking it that a later drop does less harm. Throws InputError.
PerplexityVerdict plan_for_perplexity(const PlanRequest& request, const LossLimit& limit,
                                      const CausalSettings& settings, const DecoderWeights& model,
                                      std::span<const Window> windows, const EvaluatorOptions& options);

}  // namespace secdtd
