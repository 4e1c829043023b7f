#pragma once

#include <cstdint>
#include <string>

#include "model/weights.hpp"

namespace secdtd {

/// A client holds only the embeddings. It gets no layers and an empty head, whose kind and labels the config tells.
enum class Parts : std::uint8_t { all, embeddings_only };

/// Reads config.json and the safetensors of a Hugging Face BERT, DistilBERT or RoBERTa. Throws InputError, also for a
/// decoder, which `load_decoder` reads.
ModelWeights load_checkpoint(const std::string& folder, Parts parts = Parts::all);

JsonValue read_checkpoint_config(const std::string& folder);

}  // namespace secdtd
