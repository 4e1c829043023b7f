#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "model/weights.hpp"

namespace secdtd {

struct EncodedText {
  std::vector<std::int32_t> ids;
  std::vector<std::int32_t> segments;  ///< 1 for the second text of a pair, else 0
  std::size_t real_tokens = 0;         ///< the rest is padding
  bool truncated = false;

  /// For each token, whether it is real.
  [[nodiscard]] std::vector<bool> valid() const;
};

struct TokenizerRules;

/// An encoder's tokenizer: BERT's WordPiece or RoBERTa's byte-level BPE. Cheap to copy, and safe to share between
/// threads.
class Tokenizer {
 public:
  /// From a Hugging Face checkpoint, by its folder or its hub name. Throws InputError.
  static Tokenizer load(const std::string& folder);

  /// With the tokenizer's markers, as in "[CLS] text [SEP] pair [SEP]", and in exactly `tokens` tokens: padded, or with
  /// the longer text cut. A checkpoint of sentence-transformers may cut it shorter, and put a prompt before it. Throws
  /// InputError if a text is not UTF-8 or even the markers do not fit.
  [[nodiscard]] EncodedText encode(std::string_view text, std::optional<std::string_view> pair,
                                   std::size_t tokens) const;

  /// The tokens that `encode` adds. RoBERTa parts a pair by two separators.
  [[nodiscard]] std::size_t markers(bool is_pair) const;

  /// Throws InputError for an id outside the vocabulary.
  [[nodiscard]] std::string_view token_text(std::int32_t id) const;

 private:
  explicit Tokenizer(std::shared_ptr<const TokenizerRules> rules) : rules_(std::move(rules)) {}

  std::shared_ptr<const TokenizerRules> rules_;
};

/// Seeded tokens from the model's vocabulary, the same on every platform. The last quarter is padding.
EncodedText random_text(const ModelWeights& model, std::size_t tokens, std::uint64_t seed);

}  // namespace secdtd
