#pragma once

#include "command.hpp"
#include "costmodel/predictor.hpp"
#include "inference/decoder/secure_generation.hpp"
#include "model/byte_pairs/tokenizer.hpp"
#include "progress.hpp"

// What `generate` and a decoder's `party` share.
namespace secdtd::cli {

/// How many tokens, how each is chosen, and which of the prompt's always stay.
Flags generation_flags();

/// The client's side of a generation.
struct Prompt {
  BytePairTokenizer tokenizer;
  TokenIds ids;
  TokenIds stops;
};

/// Reads no weights, so that a mistake shows at once.
Prompt read_prompt(const Arguments& arguments, const Console& console);
std::size_t read_new_tokens(const FlagValues& values);

struct GenerationPlan {
  System native;
  DropSchedule schedule;
  Sampling sampling;
  std::size_t prompt_tokens;
};

/// Refuses a text past the model's context or this machine's memory. `copies` is how many parties the process holds.
GenerationPlan plan_generation(const Arguments& arguments, const ModelShape& shape, std::size_t prompt_tokens,
                               std::size_t new_tokens, std::size_t copies);

PublicGeneration public_generation(const DecoderWeights& weights, const GenerationPlan& plan);

/// Gathers the new tokens, and for people prints the text as it grows.
class TextStream {
 public:
  TextStream(const Console& console, Format format, const Prompt& prompt, std::size_t new_tokens, std::size_t layers);

  void on_stage(const StageLabel& label);
  void add(std::int32_t id);
  /// Prints what is left, and gives `text` and `token_ids`.
  Record finish();

 private:
  [[nodiscard]] std::string text() const;
  void print_up_to(const std::string& text, std::size_t end);

  const Console& console_;
  bool prints_;
  const Prompt& prompt_;
  std::size_t new_tokens_;
  std::size_t layers_;
  Progress progress_;
  TokenIds ids_;
  std::size_t printed_ = 0;
};

}  // namespace secdtd::cli
