#pragma once

#include <array>
#include <string>
#include <string_view>

#include "model/checkpoint.hpp"
#include "model/decoder/weights.hpp"

namespace secdtd {

/// Each `model_type` whose weights load. SmolLM and SmolLM2 are of the type llama.
inline constexpr std::array<std::string_view, 6> decoder_families{"gpt2",  "llama", "mistral",
                                                                  "qwen2", "qwen3", "smollm3"};

bool is_decoder_family(std::string_view model_type);
/// By its config.json. Throws InputError if that cannot be read.
bool is_decoder_checkpoint(const std::string& folder);

/// Reads only config.json. Throws an InputError that names any setting which cannot be run.
ModelShape load_decoder_shape(const std::string& folder);

/// Reads a Hugging Face folder. With `embeddings_only` there are no layers, final norm or output words of its own.
DecoderWeights load_decoder(const std::string& folder, Parts parts = Parts::all);

/// Throws InputError if the model has no positions for a prompt and the tokens that follow it into the model.
void check_context(const ModelShape& shape, std::size_t prompt, std::size_t following = 0);

}  // namespace secdtd
