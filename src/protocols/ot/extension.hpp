#pragma once

#include <span>
#include <vector>

#include "protocols/ot/punctured_seeds.hpp"

namespace secdtd {

/// The most OTs in one call, chosen so that the bit matrix stays in cache.
inline constexpr std::size_t most_ots_at_once = 8192;

/// The size of the receiver's message for `choice_words` times 64 OTs.
constexpr std::size_t ot_request_words(std::size_t choice_words) { return seed_groups * choice_words; }

/// Correlated OT in both directions: Roy, "SoftSpokenOT" (Crypto 2022), semi-honest. The sender gets a key q for each
/// OT, and the receiver q ^ (choice ? delta : 0). Keys stay valid until the next call.
class OtExtension {
 public:
  explicit OtExtension(const PuncturedSeeds& seeds);

  /// As the receiver. `choices` has a bit for each OT. The returned request goes to the peer's `answer`.
  Payload request(std::span<const Word> choices);
  /// As the sender.
  void answer(const Payload& request);

  [[nodiscard]] std::span<const Block> keys() const { return {keys_.data(), key_count_}; }
  [[nodiscard]] Block delta() const { return delta_; }

 private:
  struct Direction {
    std::vector<Aes> generators;
    Word counter = 0;
  };

  /// Fills the matrix with four rows for each group of seeds, and `sums_` with the sum of each group's streams.
  void expand(Direction& direction, std::size_t words, std::size_t first_seed);
  void transpose(std::size_t words);

  Direction receiving_;
  Direction sending_;
  Block delta_;
  std::vector<Block> counters_;
  std::vector<Word> streams_;
  std::vector<Word> sums_;
  std::vector<Word> matrix_;
  std::vector<Block> keys_;
  std::size_t key_count_ = 0;
};

}  // namespace secdtd
