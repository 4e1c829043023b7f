#pragma once

#include <span>
#include <vector>

#include "accuracy/variant.hpp"

// A model's outputs for texts under variants, in floating point and in the protocols' fixed point.
namespace secdtd {

struct RunRequest {
  const EncodedText* text;  ///< padded to the plan's length, or cut already for `truncate`
  const Variant* variant;
  std::uint64_t seed;  ///< the same for all requests of a text
};

struct RunResult {
  std::vector<float> output;
  std::size_t real_tokens = 0;  ///< those that are left
  std::size_t overflows = 0;    ///< of fixed-point rings
};

struct FloatRuns {
  std::vector<RunResult> results;
  std::size_t layers_run = 0;  ///< for one text each
};

/// Requests for one text share their layers up to the first that treats its words differently. Padding is left out
/// wherever it has no effect, so a drop that takes only padding costs nothing.
FloatRuns run_in_float(const ModelWeights& model, std::span<const RunRequest> requests);

/// On the clear engine, padding included. The variant has a protocol.
RunResult run_in_fixed_point(const ModelWeights& model, const RunRequest& request);

struct LayerTrace {
  std::vector<std::size_t> entering;  ///< positions in the text
  std::vector<double> scores;         ///< for each of those; none if the layer does not drop
  std::vector<std::size_t> leaving;
};

struct TokenTrace {
  std::vector<LayerTrace> layers;
  std::vector<float> output;
};

/// One text in floating point, padding included, with what each layer did to it.
TokenTrace trace_tokens(const ModelWeights& model, const RunRequest& request);

}  // namespace secdtd
