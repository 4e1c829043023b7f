#pragma once

#include <filesystem>
#include <limits>
#include <optional>
#include <string>
#include <vector>

#include "model/shape.hpp"

// The files that sentence-transformers saves around a checkpoint. Its modules.json lists a Transformer, a pooling of
// the tokens into one vector, and then steps that change that vector.
namespace secdtd {

enum class StepKind : std::uint8_t { dense, layer_norm, normalize };

struct StepModule {
  StepKind kind;
  std::filesystem::path folder;
};

struct SentenceModules {
  std::filesystem::path root;
  std::filesystem::path transformer;             ///< holds config.json, the weights and the tokenizer
  std::optional<JsonValue> list;                 ///< modules.json; without it, there are no further modules
  std::optional<std::filesystem::path> pooling;  ///< a cross-encoder has none
  std::vector<StepModule> steps;
};

/// `checkpoint` is a folder or a hub name. Throws an InputError that names a module which is not supported.
SentenceModules read_sentence_modules(const std::string& checkpoint);

/// Gives `shape` the head and the notes of the modules' pooling, if they have one.
void apply_pooling(const SentenceModules& modules, ModelShape& shape);

/// What sentence-transformers does to a text before the tokenizer's own steps.
struct TextSettings {
  std::string prompt;  ///< is put before every text
  bool lower_case = false;
  std::size_t longest = std::numeric_limits<std::size_t>::max();  ///< in tokens, with the markers
};

/// Throws an InputError that names any other setting which would change the Transformer's answer.
TextSettings read_text_settings(const SentenceModules& modules);

/// config_sentence_transformers.json, which counts only beside a modules.json.
std::optional<JsonValue> read_library_config(const SentenceModules& modules);

}  // namespace secdtd
