#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/checkpoint_folder.hpp"
#include "model/sentence/modules.hpp"

namespace secdtd {

inline constexpr std::size_t most_vocabulary = 4'000'000;

/// The classes of transformers whose settings are known. `generic` does just what tokenizer.json says. The others take
/// only its vocabulary, and their settings from tokenizer_config.json.
enum class TokenizerClass : std::uint8_t { generic, bert, distilbert, roberta, gpt2, qwen2 };

/// A token that is cut out of the text wherever it occurs, even within a word: "[MASK]", or one added for fine-tuning.
struct AddedToken {
  std::string text;
  std::int32_t id = 0;
  bool takes_space_before = false;
  bool takes_space_after = false;
  bool is_normalised = false;  ///< sought in the normalised text, and not in the text as given
  bool is_special = true;
};

/// A place in a model's input: a marker such as [CLS], or else one of the texts.
struct LayoutSlot {
  std::optional<std::int32_t> marker;
  std::int32_t segment = 0;
  bool is_second_text = false;
};

struct TextLayout {
  std::vector<LayoutSlot> single{{}};
  std::vector<LayoutSlot> pair{{}, {std::nullopt, 1, true}};
};

TextLayout bert_layout(std::int32_t first, std::int32_t separator);
TextLayout roberta_layout(std::int32_t first, std::int32_t separator);
/// From the post_processor of a tokenizer.json.
TextLayout read_layout(const JsonValue& tokenizer);

/// A part of tokenizer.json, or the parts of a 'Sequence' of them.
std::vector<JsonValue> steps_of(const std::optional<JsonValue>& part, std::string_view list_key);
std::int32_t token_id_of(const JsonValue& value);

/// The files beside a tokenizer's vocabulary, with the precedence that transformers 5 gives them. Every fault is an
/// InputError.
class TokenizerConfig {
 public:
  /// `checkpoint` is a folder or a hub name.
  explicit TokenizerConfig(const std::string& checkpoint);

  [[nodiscard]] const std::filesystem::path& folder() const { return folder_; }
  [[nodiscard]] const std::optional<JsonValue>& model_config() const { return model_; }
  [[nodiscard]] const std::optional<JsonValue>& tokenizer_json() const { return tokenizer_; }
  [[nodiscard]] TokenizerClass kind() const { return kind_; }
  [[nodiscard]] const TextSettings& text() const { return text_; }

  /// From special_tokens_map.json where that still counts, or else from tokenizer_config.json.
  [[nodiscard]] std::optional<JsonValue> find(std::string_view key) const;
  [[nodiscard]] bool flag(std::string_view key, bool fallback) const;
  /// The text of a token such as "unk_token". Empty if there is none.
  [[nodiscard]] std::string special(std::string_view key) const;

  /// The added and the special tokens. One that `find_id` does not know gets the next id from `vocabulary_size` on.
  [[nodiscard]] std::vector<AddedToken> added_tokens(
      const std::function<std::optional<std::int32_t>(const std::string&)>& find_id, std::size_t vocabulary_size) const;

 private:
  [[nodiscard]] TokenizerClass read_class() const;
  [[nodiscard]] std::vector<AddedToken> listed_tokens() const;
  [[nodiscard]] std::vector<AddedToken> special_tokens() const;

  std::filesystem::path folder_;
  TextSettings text_;
  std::optional<JsonValue> model_;
  std::optional<JsonValue> settings_;
  std::optional<JsonValue> tokenizer_;
  std::optional<JsonValue> special_map_;
  TokenizerClass kind_;
};

}  // namespace secdtd
