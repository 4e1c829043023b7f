#pragma once

#include <cstdint>
#include <string>

#include "model/weights.hpp"

namespace secdtd {

/// A client holds only the embeddings. It gets no layers and an empty head, whose kind and labels the config tells.
enum class Parts : std::uint8_t { all, embeddings_only };

/// Reads a Hugging Face BERT, DistilBERT or RoBERTa, by its folder or its hub name. Throws InputError, also for a
/// decoder, which `load_decoder` reads.
ModelWeights load_checkpoint(const std::string& checkpoint, Parts parts = Parts::all);

JsonValue read_checkpoint_config(const std::string& checkpoint);

/// Refuses what makes transformers run other code or other weights than the family's own and the folder's safetensors.
void check_plain_weights(const JsonValue& config);

}  // namespace secdtd
