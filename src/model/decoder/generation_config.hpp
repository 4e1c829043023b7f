#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace secdtd {

/// What a checkpoint says about generating, in generation_config.json or else in config.json.
struct GenerationConfig {
  std::vector<std::int32_t> stops;  ///< the tokens that end a text
  /// The keys with which `transformers` would choose other tokens than the likeliest, such as "repetition_penalty".
  std::vector<std::string> other_keys;
};

/// Throws InputError.
GenerationConfig read_generation_config(const std::string& folder);

}  // namespace secdtd
