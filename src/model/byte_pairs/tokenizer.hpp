#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

namespace secdtd {

using TokenIds = std::vector<std::int32_t>;

struct BytePairRules;
struct TextLayout;
class TokenizerConfig;

/// Byte-level byte-pair encoding (BPE; Radford et al. 2019), as in GPT-2, RoBERTa, Llama 3, Qwen and SmolLM. Cheap to
/// copy, and safe to share between threads.
class BytePairTokenizer {
 public:
  /// From a Hugging Face checkpoint, by its folder or its hub name. Throws an InputError that names what is not
  /// supported.
  static BytePairTokenizer load(const std::string& checkpoint);
  static BytePairTokenizer load(const TokenizerConfig& config);

  /// Without markers. Throws InputError if the text is not UTF-8.
  [[nodiscard]] TokenIds ids_of(std::string_view text) const;
  /// With the markers that the tokenizer puts around every text, such as Llama 3's <|begin_of_text|>.
  [[nodiscard]] TokenIds encode(std::string_view text) const;
  [[nodiscard]] const TokenIds& opening() const;
  [[nodiscard]] const TokenIds& closing() const;
  [[nodiscard]] const TextLayout& layout() const;

  /// One more than the highest id.
  [[nodiscard]] std::int32_t size() const;
  /// All that decides a text's ids, apart from the vocabulary, as a text that is equal for equal settings.
  [[nodiscard]] std::string settings() const;

  /// A token may end within a character. Empty for an id without a token, since models pad their vocabulary.
  [[nodiscard]] std::string_view bytes_of(std::int32_t id) const;
  /// As UTF-8, with U+FFFD for bytes that make no character.
  [[nodiscard]] std::string decode(std::span<const std::int32_t> ids) const;

 private:
  explicit BytePairTokenizer(std::shared_ptr<const BytePairRules> rules) : rules_(std::move(rules)) {}

  std::shared_ptr<const BytePairRules> rules_;
};

}  // namespace secdtd
