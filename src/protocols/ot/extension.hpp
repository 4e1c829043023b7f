#pragma once

#include <span>
#include <vector>

#include "protocols/ot/punctured_seeds.hpp"

namespace secdtd {

/// OTs of either kind are made so many at a time, which keeps their keys in the first-level cache.
inline constexpr std::size_t batch_ots = 2048;

/// The size of the receiver's message for `choice_words` times 64 OTs.
constexpr std::size_t ot_request_words(std::size_t choice_words) { return seed_groups * choice_words; }

/// Correlated OT in both directions: Roy, "SoftSpokenOT" (Crypto 2022), semi-honest. The sender gets a key q for each
/// OT, and the receiver q ^ (choice ? delta : 0). Each thread needs its own, made from the same seeds.
///
/// Each `batch` number serves once in each direction, and `keys` has room for `batch_ots`.
class OtExtension {
 public:
  explicit OtExtension(const PuncturedSeeds& seeds);

  /// As the receiver. `choices` has a bit for each OT. `message` goes to the peer's `answer`.
  void request(Word batch, std::span<const Word> choices, Word* message, Block* keys);
  /// As the sender.
  void answer(Word batch, std::span<const Word> message, Block* keys);

 private:
  /// Fills the group's four rows of the matrix, and gives the sum of its streams.
  const Word* expand(std::vector<Aes>& generators, Word batch, std::size_t group, std::size_t first_seed,
                     std::size_t words);
  void transpose(std::size_t words, Block* keys);

  std::vector<Aes> receiving_;
  std::vector<Aes> sending_;
  Block delta_;
  std::vector<Word> streams_;
  std::vector<Word> matrix_;
};

}  // namespace secdtd
