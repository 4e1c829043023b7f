#include "model/decoder/generation_config.hpp"

#include <limits>

#include "model/checkpoint.hpp"
#include "model/checkpoint_folder.hpp"

namespace secdtd {

GenerationConfig read_generation_config(const std::string& folder) {
  const auto own_file = read_json_if_present(checkpoint_folder(folder) / "generation_config.json");
  const JsonValue file = own_file ? *own_file : read_checkpoint_config(folder);
  GenerationConfig config;
  if (const auto ids = file.find("eos_token_id")) {
    for (const JsonValue& id : ids->is_list() ? ids->items() : std::vector{*ids})
      config.stops.push_back(static_cast<std::int32_t>(id.count(0, std::numeric_limits<std::int32_t>::max())));
  }
  for (const char* key : {"do_sample", "no_repeat_ngram_size", "min_length", "min_new_tokens", "penalty_alpha",
                          "bad_words_ids", "suppress_tokens", "begin_suppress_tokens", "sequence_bias", "stop_strings",
                          "forced_bos_token_id", "forced_eos_token_id", "exponential_decay_length_penalty"}) {
    if (const auto value = file.find(key); value && !value->is_zero()) config.other_keys.emplace_back(key);
  }
  for (const char* key : {"repetition_penalty", "num_beams", "guidance_scale"}) {
    if (const auto value = file.find(key); value && value->number(0, 1e9) != 1) config.other_keys.emplace_back(key);
  }
  return config;
}

}  // namespace secdtd
