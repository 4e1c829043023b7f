#pragma once

#include <optional>
#include <span>
#include <vector>

#include "model/sentence/modules.hpp"
#include "model/weights.hpp"

// What becomes of a text's pooled vector. In a secure run the client does all of this itself, in floating point.
namespace secdtd {

struct VectorStep {
  StepKind kind;
  Linear linear;                         ///< dense
  std::optional<Activation> activation;  ///< dense
  bool adds_input = false;               ///< dense: through `residual` if the width changes
  Matrix residual;
  Norm norm;  ///< layer_norm
};

/// How two texts' vectors give a score. The two distances count as negative.
enum class Similarity : std::uint8_t { cosine, dot, euclidean, manhattan };

struct SentenceSteps {
  std::vector<VectorStep> steps;
  std::size_t width = 0;  ///< of the result, which may be only the first values that the steps give
  Similarity similarity = Similarity::cosine;

  [[nodiscard]] bool normalises() const { return !steps.empty() && steps.back().kind == StepKind::normalize; }
  [[nodiscard]] std::vector<float> apply(std::vector<float> pooled) const;
  /// Every number that the result depends on, for fingerprints.
  [[nodiscard]] std::vector<float> contents() const;
};

/// Throws InputError, naming the file, for a setting that is not supported and for weights of the wrong size.
SentenceSteps read_sentence_steps(const SentenceModules& modules, const ModelShape& shape);

double similarity_of(std::span<const float> first, std::span<const float> second, Similarity kind);

/// What a sum over `tokens` real tokens is divided by, to give that mode's vector.
double pooling_divisor(Pooling mode, std::size_t tokens);

}  // namespace secdtd
