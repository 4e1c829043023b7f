#pragma once

#include <initializer_list>
#include <optional>
#include <span>
#include <string_view>

#include "base/party.hpp"
#include "protocols/crypto/aes.hpp"

namespace secdtd {

/// A key derived from `parts` for the purpose that `label` names (BLAKE2b).
Block derive_key(std::string_view label, std::initializer_list<std::span<const std::byte>> parts);
Block derive_key(std::string_view label, Block secret);

/// Each party's seed: from the system, or for a repeatable run from `fixed`, which keeps nothing secret.
PerParty<Block> make_seeds(std::optional<std::uint64_t> fixed);

/// AES in counter mode.
class Random {
 public:
  explicit Random(Block seed) : aes_(seed) {}

  void fill(std::span<Word> words);
  Block block();
  Word word() { return block().low; }
  /// Uniform in [0, bound).
  Word below(Word bound);

 private:
  Aes aes_;
  Word counter_ = 0;
};

}  // namespace secdtd
