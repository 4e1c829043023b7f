#pragma once

#include <string>

#include "inference/secure_model.hpp"
#include "model/tokenizer.hpp"
#include "protocols/two_party/run_both.hpp"

namespace secdtd {

struct VerifyOptions {
  RunOptions run;
  /// The least cosine similarity of any layer's real rows to the floating-point model's.
  double least_cosine = 0.999;
  /// The most that the output may differ from the floating-point model's, as a share of its largest value or of 1.
  double tolerance = 0.05;
  /// Changes one of the server's shares after this layer, to show that the check can fail.
  std::optional<std::size_t> corrupt_layer;
};

struct LayerCheck {
  LayerTokens tokens;
  double clear_error =
      0;  ///< the clear engine follows lean rounding within its bounds, so anything but zero is a failure
  double float_error = 0;  ///< over the real rows, given the tokens that the secure run kept
  double cosine = 0;
  std::vector<std::size_t> kept;  ///< positions in the text; empty if the layer does not drop
  std::size_t rounds = 0;
  bool fell_back = false;
  /// Tokens that the secure run kept and the floating-point model would not, and how close that was, as a share of
  /// the range of the real tokens' scores.
  std::size_t flipped = 0;
  double flip_margin = 0;
};

struct Verification {
  std::vector<LayerCheck> layers;
  std::vector<double> output;
  std::vector<double> float_output;
  double max_abs_error = 0;  ///< of the output
  double cosine = 0;
  std::vector<std::string> failures;
  std::vector<std::string> warnings;
  Measurement measurement;

  [[nodiscard]] bool ok() const { return failures.empty(); }
};

/// Runs the model under the real protocols, and holds it against the clear engine and the floating-point model.
Verification verify(const ModelWeights& weights, const EncodedText& text, const DropSchedule& schedule,
                    const VerifyOptions& options);

}  // namespace secdtd
