#pragma once

#include <functional>

#include "inference/decoder/operators.hpp"
#include "inference/drop_schedule.hpp"

namespace secdtd {

class TwoPartyEngine;

/// What both parties know of a generation.
struct PublicGeneration {
  ModelShape shape;
  double norm_epsilon;
  Rotation rotation;
  std::size_t prompt_tokens;
  std::size_t new_tokens;  ///< at most
  DropSchedule schedule;
  Sampling sampling;
};

/// The server sets `weights`, the client the others, and the clear engine all.
struct GenerationInputs {
  const FixedDecoder* weights = nullptr;
  const DecoderWeights* embeddings = nullptr;
  std::span<const std::int32_t> prompt;
  std::span<const std::int32_t> stops;  ///< tokens that end the text
};

struct GenerationHooks {
  /// Called after each step, at the client with its token.
  std::function<void(std::optional<std::int32_t>)> on_token;
  /// This party's shares, for whoever runs both parties and checks them. A hook may change them.
  std::function<void(Shares& logits)> on_logits;
  std::function<void(std::size_t layer, const Shares& keep)> on_drop;
};

/// The pass over the prompt, which gives the first token, and then a cached step for each further one.
void run_generation(Engine& engine, const PublicGeneration& model, const GenerationInputs& inputs,
                    const GenerationHooks& hooks);

/// The same with an offline stage before each step.
void run_prepared_generation(TwoPartyEngine& engine, const PublicGeneration& model, const GenerationInputs& inputs,
                             const GenerationHooks& hooks);

}  // namespace secdtd
