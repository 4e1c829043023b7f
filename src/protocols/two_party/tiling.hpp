#pragma once

#include "protocols/he/scheme.hpp"

namespace secdtd {

/// The client's matrix (rows x inner) times the server's (inner x width), cut into tiles that one polynomial product
/// multiplies: Huang et al., "Cheetah" (USENIX Security 2022) and Hao et al., "Iron" (NeurIPS 2022).
///
/// With Y = X^tile_rows, the client's entry (i, j) goes to X^i Y^j and the server's (j, k) to
/// Y^((k + 1) tile_inner - 1 - j), so entry (i, k) of the product is at X^i Y^((k + 1) tile_inner - 1). The server's
/// plaintext is a polynomial in Y, whose transform is tile_rows times smaller: weights need no preprocessing.
struct Tiling {
  std::size_t rows;
  std::size_t inner;
  std::size_t width;
  int plain_bits;
  std::size_t tile_rows;
  std::size_t tile_inner;
  std::size_t tile_width;

  [[nodiscard]] std::size_t row_tiles() const { return ceil_div(rows, tile_rows); }
  [[nodiscard]] std::size_t inner_tiles() const { return ceil_div(inner, tile_inner); }
  [[nodiscard]] std::size_t width_tiles() const { return ceil_div(width, tile_width); }
  [[nodiscard]] std::size_t inputs() const { return row_tiles() * inner_tiles(); }
  [[nodiscard]] std::size_t replies() const { return row_tiles() * width_tiles(); }
  [[nodiscard]] std::size_t products() const { return replies() * inner_tiles(); }
  [[nodiscard]] std::size_t plaintext_size() const { return he::degree / tile_rows; }
  [[nodiscard]] he::ReplyLayout layout() const { return {plain_bits, tile_rows, tile_rows * tile_inner, tile_width}; }
};

/// The cheapest tiling whose noise can be flooded. Throws InputError if there is none.
Tiling choose_tiling(std::size_t rows, std::size_t inner, std::size_t width, int plain_bits, int factor_bits);

}  // namespace secdtd
