#pragma once

#include "protocols/two_party/round.hpp"

// How a round is cut into batches, messages and frames. The round and its plan both follow this.
namespace secdtd {

/// The OTs of one chunk in one direction. A batch holds as many lines as fit, each padded to whole words of choices.
struct Direction {
  std::size_t lines = 0;
  std::size_t padded = 0;
  std::size_t choice_words = 0;  ///< what the receiver sends
  std::size_t offer_words = 0;   ///< what the sender sends

  [[nodiscard]] std::size_t lines_per_batch() const { return batch_ots / padded; }
  [[nodiscard]] std::size_t batches() const { return ceil_div(lines, lines_per_batch()); }
};

constexpr Party receiver_of(const Line& line, const Chunk& chunk) {
  return line.reversed ? peer_of(chunk.owner) : chunk.owner;
}

inline Direction direction_of(const RoundShape& shape, const Chunk& chunk, Party receiver, OtKind kind) {
  Direction direction{.padded = round_up(chunk.count, 64)};
  for (const Line& line : shape.lines) {
    if (receiver_of(line, chunk) != receiver) continue;
    direction.lines += 1;
    direction.offer_words += words_for_bits(chunk.count * shape.width * line.bits);
  }
  const std::size_t words = direction.lines * direction.padded / 64;
  direction.choice_words = kind == OtKind::silent ? words : ot_request_words(words);
  return direction;
}

/// About half a million words of work: a few milliseconds, and enough to share among threads.
inline std::size_t chunks_per_frame(const RoundShape& shape) {
  return std::max<std::size_t>(8, (1U << 19) / (shape.chunk_size() * shape.width * shape.lines.size()));
}

/// Directions added up over a round's chunks.
struct RoundTotals {
  std::size_t batches = 0;
  std::size_t ots = 0;    ///< with padding
  std::size_t words = 0;  ///< numbers offered
  std::size_t choice_words = 0;
  std::size_t offer_words = 0;
};

/// By receiver.
PerParty<RoundTotals> totals_of(const RoundShape& shape, OtKind kind);

/// When the trees that a silent round uses are announced.
enum class Payment : std::uint8_t { offline, before, within };

inline Payment payment_of(const PerParty<RoundTotals>& totals, bool prepaid) {
  if (prepaid) return Payment::offline;
  return std::max(totals.server.batches, totals.client.batches) > standing_trees ? Payment::before : Payment::within;
}

/// By sender.
inline PerParty<std::size_t> trees_of(const PerParty<RoundTotals>& totals) {
  return {totals.client.batches, totals.server.batches};
}

}  // namespace secdtd
