#pragma once

#include <functional>

#include "protocols/two_party/ot_session.hpp"

// The one step that every OT-based protocol here is made of: shares of sums of products of one party's bits with the
// other's numbers. It takes one flight with silent OT and two with SoftSpoken.
namespace secdtd {

/// One OT for each element. It adds (chosen bit) * (offered number of `bits`) * 2^shift to the element's result.
struct Line {
  int bits;
  int shift = 0;
  bool reversed = false;  ///< the element's owner offers; otherwise it chooses
};

/// Consecutive elements with one owner. The parties own chunks in turn, which loads both directions of the link alike.
struct Chunk {
  std::size_t first;
  std::size_t count;
  Party owner;
};

struct RoundShape {
  std::size_t size;
  std::vector<Line> lines;
  std::size_t width = 1;  ///< the numbers that one choice applies to
  bool server_owns_all = false;

  [[nodiscard]] std::size_t chunk_size() const { return std::max<std::size_t>(64, batch_ots / std::bit_ceil(width)); }
  [[nodiscard]] std::size_t chunks() const { return ceil_div(size, chunk_size()); }
  [[nodiscard]] Chunk chunk(std::size_t index) const {
    const std::size_t first = index * chunk_size();
    return {first, std::min(chunk_size(), size - first),
            server_owns_all || index % 2 == 1 ? Party::server : Party::client};
  }
};

/// Both functions take a line's index, and may be called from several threads at once.
struct RoundInputs {
  /// Writes a word for each element of the chunk, whose lowest bit is the choice.
  std::function<void(std::size_t, const Chunk&, Word*)> choose;
  /// Writes `width` words for each.
  std::function<void(std::size_t, const Chunk&, Word*)> offer;
  /// Words may hold several numbers side by side. No carry passes a bit that is set here; with all set, sums are XORs.
  Word tops = 0;
};

/// Adds this party's shares of the sums to `sums`.
void run_round(OtSession& session, const RoundShape& shape, const RoundInputs& inputs, std::vector<Word>& sums);

void plan_round(WirePlan& plan, Party party, const RoundShape& shape);

constexpr Word add_fields(Word a, Word b, Word tops) { return ((a & ~tops) + (b & ~tops)) ^ ((a ^ b) & tops); }
constexpr Word subtract_fields(Word a, Word b, Word tops) { return ((a | tops) - (b & ~tops)) ^ ((a ^ ~b) & tops); }

/// out[i] = value(first + i) for `count` elements, compiled for the processor's vectors.
template <typename Values>
SECDTD_VECTORISED void fill_words(Word* __restrict out, std::size_t first, std::size_t count, const Values value) {
  for (std::size_t i = 0; i < count; ++i) out[i] = value(first + i);
}

template <typename Values>
void fill_chunk(Word* out, const Chunk& chunk, const Values& value) {
  fill_words(out, chunk.first, chunk.count, value);
}

}  // namespace secdtd
