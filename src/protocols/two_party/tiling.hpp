#pragma once

#include "protocols/engine/call.hpp"
#include "protocols/engine/options.hpp"
#include "protocols/he/parameters.hpp"

namespace secdtd {

/// Encrypted matrices (rows x inner) times plain ones (inner x width), cut into tiles that one polynomial product
/// multiplies: Huang et al., "Cheetah" (USENIX Security 2022) and Hao et al., "Iron" (NeurIPS 2022).
///
/// With tiles of m x n and n x k, where m n k is the degree, the encrypted entry (i, j) goes to X^(i + m k j) and the
/// plain entry (j, c) to X^(m c + m k (n - 1 - j)). The product's m k entries are then the top coefficients. The
/// plaintext is a polynomial in X^m, whose transform is m times smaller: weights need no preprocessing.
struct Tiling {
  bool transposed;  ///< the call's right factor is the encrypted one
  std::size_t batch;
  std::size_t rows;
  std::size_t inner;
  std::size_t width;
  he::Layout layout;

  [[nodiscard]] std::size_t tile_rows() const { return layout.run_length; }
  [[nodiscard]] std::size_t tile_inner() const { return he::degree / layout.window; }
  [[nodiscard]] std::size_t tile_width() const { return layout.window / layout.run_length; }
  /// Rows of tiles, over the whole batch.
  [[nodiscard]] std::size_t bands() const { return batch * ceil_div(rows, tile_rows()); }
  [[nodiscard]] std::size_t inner_tiles() const { return ceil_div(inner, tile_inner()); }
  [[nodiscard]] std::size_t width_tiles() const { return ceil_div(width, tile_width()); }
  /// The evaluator takes a band's outputs in groups.
  [[nodiscard]] std::size_t groups() const { return ceil_div(width_tiles(), he::outputs_at_once); }
  [[nodiscard]] std::size_t inputs() const { return bands() * inner_tiles(); }
  [[nodiscard]] std::size_t replies() const { return bands() * width_tiles(); }
  [[nodiscard]] std::size_t products() const { return replies() * inner_tiles(); }
  [[nodiscard]] std::size_t plaintext_words() const {
    return inputs() * groups() * he::outputs_at_once * layout.plaintext_size();
  }
  /// The ciphertexts that come back.
  [[nodiscard]] std::size_t parcels() const { return ceil_div(replies(), layout.slots()); }
  [[nodiscard]] std::size_t replies_in(std::size_t parcel) const {
    return std::min(layout.slots(), replies() - parcel * layout.slots());
  }
  [[nodiscard]] std::size_t input_words() const { return inputs() * he::fresh_words(layout.primes); }
  [[nodiscard]] std::size_t parcel_words() const {
    return (parcels() - 1) * layout.words(layout.slots()) + layout.words(replies_in(parcels() - 1));
  }
};

/// Only silent OT, which is for slow links, comes with the keys for packing.
constexpr bool packs_replies(OtKind kind) { return kind == OtKind::silent; }

/// The fastest tiling whose noise can be flooded. Throws InputError if there is none.
Tiling choose_tiling(const Call& call, OtKind kind);

}  // namespace secdtd
